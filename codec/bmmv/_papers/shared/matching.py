"""The exhaustive search for each range block's best domain block, contrast and brightness.

Three things make it quick, and none changes its result. The domains are sampled once into a table that all
the ranges share. The table holds only the angles of the first quadrant, since the eight isometries can as
well be undone on the range. And its entries are whole gray levels, as in the paper's table of bytes, so all
the inner products come from one matrix product that is exact in single precision.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel
from .domains import Pool, isometries, sample
from .planes import Floats

WHITE = 255
_GRAY = 128
_WORST = 1e12
"""Above any error, but finite: infinity times a flat domain's energy of 0 would compare as false."""
_TABLE_ROWS = 2048
_RANGES = 32
"""With _TABLE_ROWS, this keeps a batch of products in the processor's cache."""
_GROUP = 64
"""Domains that are ruled out together."""

MATCH = np.dtype([("error", "f4"), ("position", "i4"), ("turn", "u1"), ("contrast", "u1"), ("offset", "u1")])
Matches = NDArray[np.void]
Doubles = NDArray[np.float64]


class Levels(NamedTuple):
    """The values that a map's contrast s and offset o can take."""

    contrasts: Doubles
    """Evenly spaced and rising."""
    offset_bits: int

    def offsets(self) -> Doubles:
        """For each contrast, evenly spaced offsets that can take any domain's mean to any range's."""
        lowest, highest = -WHITE * np.maximum(self.contrasts, 0), WHITE * (1 - np.minimum(self.contrasts, 0))
        return np.ascontiguousarray(np.linspace(lowest, highest, 1 << self.offset_bits, axis=1))


class _Moments(NamedTuple):
    means: Doubles
    energies: Doubles
    """Sums of squares about the means."""


def search(ranges: Floats, half: Floats, pool: Pool, levels: Levels) -> Matches:
    """The match of least squared error after quantising, for each row of whole gray levels."""
    angles, grid = pool.rotations // 4, (levels.contrasts, levels.offsets())
    undone = (ranges - _GRAY).take(np.argsort(isometries(pool.size), axis=1), axis=1)
    moments = _moments(ranges)
    best = np.full((len(ranges), 5), _WORST)
    for first in range(0, pool.positions * angles, _TABLE_ROWS):
        entries = np.arange(first, min(first + _TABLE_ROWS, pool.positions * angles))
        table = np.rint(sample(half, pool, entries // angles, entries % angles * 2))
        domains, columns = _moments(table), (table - _GRAY).T
        for start in range(0, len(ranges), _RANGES):
            batch = slice(start, start + _RANGES)
            products = undone[batch].reshape(-1, pool.size**2) @ columns
            own = _Moments(moments.means[batch], moments.energies[batch])
            _keep_best(products, pool.size**2, own, domains, first, grid, best[batch])
    entry, isometry, contrast, offset = best[:, 1:].T.astype(np.intp)
    turn = 2 * (isometry // 2 * angles + entry % angles) + isometry % 2
    return np.rec.fromarrays([best[:, 0], entry // angles, turn, contrast, offset], dtype=MATCH)


def _moments(blocks: Floats) -> _Moments:
    means = blocks.mean(axis=1, dtype=np.float64)
    centred = blocks - _GRAY
    squares = np.einsum("ij,ij->i", centred, centred)
    return _Moments(means, squares - blocks.shape[1] * (means - _GRAY) ** 2)


@inline
def _nearest(values: Doubles, value: float) -> int:
    place = (value - values[0]) / (values[1] - values[0]) + 0.5
    return int(min(max(place, 0.0), len(values) - 1.0))


@inline
def _may_gain(product: float, total: float, mean: float, energy: float, gain: float) -> bool:
    """Whether a domain could take `gain` from a range's error, given a free contrast and offset."""
    return (product - total * (mean - _GRAY)) ** 2 >= gain * energy


@inline
def _hopeful(products: Floats, total: float, means: Doubles, energies: Doubles, gain: float) -> int:
    """Has no branches, so that it compiles to vector instructions."""
    count = 0
    for entry in range(len(products)):
        count += _may_gain(products[entry], total, means[entry], energies[entry], gain)
    return count


@inline
def _keep_best_of_row(
    products: Floats,
    area: int,
    own: tuple[float, float],
    domains: _Moments,
    name: tuple[int, int],
    grid: tuple[Doubles, Doubles],
    best: Doubles,
) -> None:
    (mean, energy), (means, energies), (first, isometry), (contrasts, offsets) = own, domains, name, grid
    total, gain = area * (mean - _GRAY), energy - best[0]
    for start in range(0, len(products), _GROUP):
        end = min(start + _GROUP, len(products))
        if not _hopeful(products[start:end], total, means[start:end], energies[start:end], gain):
            continue
        for entry in range(start, end):
            if not _may_gain(products[entry], total, means[entry], energies[entry], gain):
                continue
            covariance = products[entry] - total * (means[entry] - _GRAY)
            contrast = _nearest(contrasts, covariance / max(energies[entry], 1e-9))
            s = contrasts[contrast]
            offset = _nearest(offsets[contrast], mean - s * means[entry])
            shift = mean - s * means[entry] - offsets[contrast, offset]
            error = energy - 2 * s * covariance + s * s * energies[entry] + area * shift * shift
            if error < best[0]:
                gain = energy - error
                best[0], best[1], best[2], best[3], best[4] = error, first + entry, isometry, contrast, offset


@kernel
def _keep_best(
    products: Floats,
    area: int,
    ranges: _Moments,
    domains: _Moments,
    first: int,
    grid: tuple[Doubles, Doubles],
    best: Doubles,
) -> None:
    """Each row of `best` is an error, a table entry, an isometry, a contrast and an offset."""
    for row in range(len(products)):
        block, isometry = divmod(row, 8)
        own = ranges.means[block], ranges.energies[block]
        _keep_best_of_row(products[row], area, own, domains, (first, isometry), grid, best[block])
