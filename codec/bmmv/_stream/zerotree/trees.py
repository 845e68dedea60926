"""What the encoder must know to code a lane: its coefficients, and the largest value in each tree."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel, leading_zeros
from .bands import Records

Trees = NDArray[np.uint8]


@kernel
def measure_trees(
    band: NDArray[Any], per_step: np.float32, floor: int, children: Trees, trees: Trees
) -> None:
    """For each group, the planes that it and its descendants need. `children` is empty at level 1."""
    rows, columns = band.shape
    peaks, depths = np.zeros(columns + 1, np.float32), np.zeros(columns + 1, np.uint8)
    for y in range(len(trees)):
        lower = min(2 * y + 1, rows - 1)
        first, second, out = band[2 * y], band[lower], trees[y]
        for x in range(columns):
            peaks[x] = np.float32(max(abs(first[x]), abs(second[x]))) * per_step
        if len(children):
            above, below = children[2 * y], children[lower]
            for x in range(columns):
                depths[x] = max(above[x], below[x])
        for x in range(len(out)):
            peak = np.int32(max(peaks[2 * x], peaks[2 * x + 1]))
            planes = floor + 32 - leading_zeros(peak) if peak else 0
            out[x] = max(planes, depths[2 * x], depths[2 * x + 1])


@kernel
def gather(
    bands: Records,
    tier: int,
    level: NDArray[Any],
    level_trees: Trees,
    corner: tuple[int, int],
    coefficients: NDArray[np.float32],
    trees: Trees,
    energies: NDArray[np.float64],
) -> None:
    """Copies a tier's precinct of a level into the lane's cells, in steps, and sums its squares.

    `level` may be a part of the level, which begins at `corner`.
    """
    for number in range(tier, bands[tier].tier_end):
        band = bands[number]
        orientation, per_step = band.orientation % 3, np.float32(1 / band.step)
        left, top = band.left - corner[0], band.top - corner[1]
        squares = np.zeros(band.columns)
        for y in range(band.rows):
            row = level[band.channel, orientation, top + y, left:]
            cells = coefficients[band.origin + y * band.stride :]
            for x in range(band.columns):
                cells[x] = np.float32(row[x]) * per_step
                squares[x] += np.float64(cells[x]) ** 2
        for y in range(0, band.rows, 2):
            groups = level_trees[band.channel, orientation, top + y >> 1, left >> 1 :]
            firsts = trees[band.origin + y * band.stride :]
            for x in range(band.columns + 1 >> 1):
                firsts[np.uintp(2 * x)] = groups[x]
        energies[number] = squares.sum()
