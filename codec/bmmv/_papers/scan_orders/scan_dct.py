"""Liu et al. (2002): scan each block into a row, take its 1-D DCT, and keep the lowest frequencies."""

import numpy as np

from ..._base.pixels import Pixels
from ..job import Dimensions, Job
from ..options import Options
from ..shared.bits import Reader, Writer
from ..shared.block_dct import BlockCoder, dct_2d, dct_matrix
from ..shared.planes import to_pixels, to_planes
from ..shared.scans import scan_order


def encode(job: Job, options: Options) -> list[bytes]:
    coder, writer = _coder(options), Writer()
    for plane in to_planes(job.pixels):
        coder.write(writer, coder.transform(plane))
    return [writer.finish()]


def decode(sections: list[bytes], shape: Dimensions, options: Options) -> Pixels:
    coder, reader = _coder(options), Reader(sections[0])
    return to_pixels((coder.read(reader, shape) for _ in range(shape.channels)), shape)


def _coder(options: Options) -> BlockCoder:
    size = options["block"]
    if options["scan"] == "2d":
        # Growing squares of frequencies, so that 4:1 keeps the top left quarter.
        v, u = np.indices((size, size)).reshape(2, -1)
        basis = dct_2d(size)[np.lexsort((u + v, np.maximum(u, v)))]
    else:
        # Moving the DCT's columns is the same as scanning every block, and is done once.
        basis = dct_matrix(size * size)[:, np.argsort(scan_order(options["scan"], size))]
    if options["transposed"]:
        basis = basis.reshape(-1, size, size).swapaxes(1, 2).reshape(basis.shape)
    kept = max(1, round(size * size / options["ratio"]))
    return BlockCoder(size, basis[:kept], options["step"])
