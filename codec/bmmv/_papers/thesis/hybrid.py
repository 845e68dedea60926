"""Ye (2018), section 4.3: flat 8x8 blocks keep only their DC, and the others are fractal coded.

Against blocking, the picture is also coded by 36 coefficients of each 16x16 DCT, and the two are averaged.
"""

import numpy as np
from numpy.typing import NDArray

from ..._base.pixels import Pixels
from ..job import Dimensions, Job
from ..options import Options
from ..shared import collage
from ..shared.bits import Reader, Writer
from ..shared.block_dct import BlockCoder, jpeg_steps, zigzag_basis
from ..shared.matching import WHITE
from ..shared.planes import Floats, to_pixels, to_planes
from . import fractal_basic

_BLOCK = 8
_DC_BITS = 8
_KEPT = 36


def encode(job: Job, options: Options) -> list[bytes]:
    writer = Writer()
    for plane, coder in zip(to_planes(job.pixels), compensators(job.shape, options), strict=True):
        coder.write(writer, coder.transform(plane))
    policy = collage.Policy(is_shade=lambda blocks: is_flat(blocks, options["threshold"]))
    collage.write_planes(writer, job, fractal_basic.layout(options, _BLOCK, _DC_BITS), policy)
    return [writer.finish()]


def decode(sections: list[bytes], shape: Dimensions, options: Options) -> Pixels:
    reader = Reader(sections[0])
    smooth = [coder.read(reader, shape) for coder in compensators(shape, options)]
    blocky = collage.read_planes(reader, shape, fractal_basic.layout(options, _BLOCK, _DC_BITS))
    return to_pixels(((first + second) / 2 for first, second in zip(smooth, blocky, strict=True)), shape)


def is_flat(blocks: Floats, threshold: float) -> NDArray[np.bool_]:
    """Whether each block's PSNR against its own first pixel, the "self SNR", reaches the threshold.

    Equation 4.17 prints the block's area squared. No block could then score under 18 dB, yet the thesis's
    results change between thresholds of 2, 11 and 17, so this is the usual PSNR.
    """
    return np.asarray(np.square(blocks - blocks[:, :1]).mean(axis=1) <= WHITE**2 / 10 ** (threshold / 10))


def compensators(shape: Dimensions, options: Options) -> list[BlockCoder]:
    """The 36 coefficients are a triangle that fits in JPEG's tables, which give their steps."""
    basis = zigzag_basis(2 * _BLOCK, _KEPT)
    return [
        BlockCoder(2 * _BLOCK, basis, jpeg_steps(channel, shape.channels, _KEPT) * options["step"])
        for channel in range(shape.channels)
    ]
