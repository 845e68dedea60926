"""Ye (2018), chapter 3: three ways to choose the coefficients of an 8x8 DCT.

1. JPEG's tables, and only the first ten coefficients.
2. No tables. AC coefficients survive only above a threshold that each block finds in its own matrix.
3. The first ten always, and the threshold for the other 54.
"""

import numpy as np

from ..._base.pixels import Pixels
from ..job import Dimensions, Job
from ..options import Options
from ..shared import planes
from ..shared.bits import Reader, Writer
from ..shared.block_dct import BlockCoder, jpeg_steps, zigzag_basis
from ..shared.planes import Floats
from . import colour

_SIZE = 8
_ALWAYS_KEPT = {1: 10, 2: 1, 3: 10}
_SETTLED = 0.03


def encode(job: Job, options: Options) -> list[bytes]:
    writer, coders = Writer(), _coders(job.shape, options)
    to_planes = colour.to_planes if options["colour"] == "thesis" else planes.to_planes
    if not job.memo:
        for channel, plane in enumerate(to_planes(job.pixels)):
            job.memo[channel] = _select(coders[channel].transform(plane), options["variant"])
    for channel, coder in enumerate(coders):
        coder.write(writer, job.memo[channel])
    return [writer.finish()]


def decode(sections: list[bytes], shape: Dimensions, options: Options) -> Pixels:
    reader = Reader(sections[0])
    to_pixels = colour.to_pixels if options["colour"] == "thesis" else planes.to_pixels
    return to_pixels((coder.read(reader, shape) for coder in _coders(shape, options)), shape)


def thresholds(magnitudes: Floats) -> Floats:
    """For each row, the value that lies midway between the means of the entries above and below it."""
    found = (magnitudes.max(axis=1) + magnitudes.min(axis=1)) / 2
    moving = np.arange(len(magnitudes))
    # Each round that changes anything moves an entry across, always in one direction.
    for _ in range(magnitudes.shape[1]):
        rows = magnitudes[moving]
        above = rows > found[moving, None]
        means = [(rows * group).sum(axis=1) / np.maximum(group.sum(axis=1), 1) for group in (above, ~above)]
        before = found[moving]
        found[moving] = np.where(above.any(axis=1), (means[0] + means[1]) / 2, before)
        moving = moving[np.abs(found[moving] - before) >= _SETTLED]
        if not len(moving):
            break
    return np.asarray(found)


def _select(coefficients: Floats, variant: int) -> Floats:
    rest = coefficients[:, _ALWAYS_KEPT[variant] :]
    if rest.size:
        rest[np.abs(rest) <= thresholds(np.abs(coefficients))[:, None]] = 0
    return coefficients


def _coders(shape: Dimensions, options: Options) -> list[BlockCoder]:
    if options["variant"] != 1:
        return [BlockCoder(_SIZE, zigzag_basis(_SIZE, _SIZE**2), options["step"])] * shape.channels
    kept = _ALWAYS_KEPT[1]
    return [
        BlockCoder(
            _SIZE, zigzag_basis(_SIZE, kept), jpeg_steps(channel, shape.channels, kept) * options["step"]
        )
        for channel in range(shape.channels)
    ]
