"""What the encoder must know to code a lane: its coefficients, and the largest value in each tree."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel, leading_zeros
from .bands import Band, Records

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
    squares = np.empty(bands[tier].columns)
    for number in range(tier, bands[tier].tier_end):
        band = bands[number]
        left, top = band.left - corner[0], band.top - corner[1]
        _copy_coefficients(band, level[band.channel, band.orientation % 3], left, top, coefficients, squares)
        _copy_trees(band, level_trees[band.channel, band.orientation % 3], left >> 1, top >> 1, trees)
        energies[number] = squares.sum()


@inline
def _copy_coefficients(
    band: Band,
    plane: NDArray[Any],
    left: int,
    top: int,
    cells: NDArray[np.float32],
    squares: NDArray[np.float64],
) -> None:
    per_step = np.float32(1 / band.step)
    for x in range(band.columns):
        squares[np.uintp(x)] = 0
    for y in range(band.rows):
        row, first = plane[top + y], band.origin + y * band.stride
        for x in range(band.columns):
            cells[np.uintp(first + x)] = value = np.float32(row[np.uintp(left + x)]) * per_step
            squares[np.uintp(x)] += np.float64(value) * np.float64(value)


@inline
def _copy_trees(band: Band, groups: Trees, left: int, top: int, trees: Trees) -> None:
    for y in range(band.rows + 1 >> 1):
        row, first = groups[top + y], band.origin + 2 * y * band.stride
        for x in range(band.columns + 1 >> 1):
            trees[np.uintp(first + 2 * x)] = row[np.uintp(left + x)]
