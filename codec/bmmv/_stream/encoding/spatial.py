"""The order of a large picture's pieces, in which those of a region lie together.

Up to an overview they come by gain, as in any picture. Then comes one stage for each finer scale, with what
that scale adds. In a stage each lane has at most one piece, and the lanes follow a Hilbert curve.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..container.layout import Layout

Counts = NDArray[np.int64]

LARGE_PIXELS = 25_000_000
"""Above this a picture is mostly seen reduced or in parts."""
_OVERVIEW_PIXELS = 1 << 21
"""About a screen."""
_STAGE_LEVELS = 5
"""Coarser lanes are finished in an earlier stage. That adds a few percent to it, and spares a region a
request for each of them in every later one."""
_PAGE_BITS = 6
"""A page of the index covers 2**6 cells of the curve: 2,048 pixels square at its scale."""


class Places(NamedTuple):
    """By lane: its level, and its corner in precincts of level 1."""

    levels: Counts
    columns: Counts
    rows: Counts

    @staticmethod
    def of(layout: Layout) -> "Places":
        parts = [np.array([[layout.root_level], [0], [0]])]
        for level in range(layout.root_level - 1, 0, -1):
            grid = layout.grid(layout.box(level))
            rows, columns = np.indices((grid.height, grid.width)).reshape(2, -1) << level - 1
            parts.append(np.array([np.full(len(rows), level), columns, rows]))
        return Places(*np.concatenate(parts, axis=1))


def overview_level(layout: Layout, scales: int) -> int:
    """The finest scale, as a power of 2, whose bytes are in order of gain. `scales` have an end."""
    sizes = (layout.box(level) for level in range(1, scales))
    return 1 + sum(box.width * box.height > _OVERVIEW_PIXELS for box in sizes)


def stages_of(by_gain: Counts, levels: Counts, overview: int) -> Counts:
    """Stage k is in the prefix of scale 2**k and not of the next. A fine level waits until it shows."""
    stages = np.where(levels <= overview, np.minimum(by_gain, levels - 1), by_gain)
    return np.maximum(stages, np.minimum(levels - _STAGE_LEVELS, overview - 1))


def along_curve(places: Places, lanes: Counts, stage: int) -> list[Counts]:
    """Puts the lanes of a stage in order, and divides them into pages.

    A cell of the curve is a lane of the stage's second finest level. A coarser lane lies amid its
    descendants, where it is likeliest to be next to a piece that the same region needs.
    """
    levels, columns, rows = (column[lanes] for column in places)
    cell_bits = 2 * np.maximum(levels - stage - 2, 0)
    first = _hilbert(columns >> stage + 1, rows >> stage + 1) >> cell_bits << cell_bits
    middle = first + (1 << cell_bits >> 1)
    order = np.lexsort((lanes, middle))
    return np.split(lanes[order], np.flatnonzero(np.diff(middle[order] >> _PAGE_BITS)) + 1)


def _hilbert(x: Counts, y: Counts) -> Counts:
    """Each cell's distance along the curve."""
    distance = np.zeros_like(x)
    for bit in reversed(range(int(max(x.max(), y.max())).bit_length())):
        right, lower, mask = x >> bit & 1, y >> bit & 1, (1 << bit) - 1
        distance = distance << 2 | (3 * right) ^ lower
        x, y = ((side ^ mask * (right & ~lower)) & mask for side in (x, y))
        x, y = np.where(lower, x, y), np.where(lower, y, x)
    return distance
