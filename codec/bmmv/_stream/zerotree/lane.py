"""The state of one lane, the same in encoder and decoder.

Every band of the lane lies in one flat array of cells, with two rows and columns of padding around it,
so that a neighbour is a fixed offset away and needs no test for edges.
"""

from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..container.header import MAX_PLANES, Header
from ..container.layout import Layout, Place
from ..container.steps import DIAGONAL, HORIZONTAL, MEANS, VERTICAL, band_floor, band_step, is_chroma

Band: TypeAlias = Any
"""A record of BAND."""
Ints: TypeAlias = NDArray[np.int32]
Records: TypeAlias = NDArray[Any]

WORD_SHIFT = 5
WORD = 1 << WORD_SHIFT
PADDING = 2

BAND = np.dtype(
    [
        (name, np.int64)
        for name in (
            "number",
            "level",
            "channel",
            "orientation",
            "chroma",
            "tier",  # The first band of this level. A tier's bands follow by channel, then orientation.
            "tier_end",
            "orientations",
            "origin",  # The cell of coefficient (0, 0).
            "stride",
            "span",  # Cells from one band of the tier to the next.
            "left",  # The precinct within its level.
            "top",
            "columns",
            "rows",
            "width",  # The coefficients that exist: one fewer than columns or rows beside an odd edge.
            "height",
            "floor",  # The lowest plane.
            "orphaned",  # From this plane down no parent speaks for the band's groups.
            "parent",  # The parent's tier, in this lane if it is the root. -1 for none.
            "parent_left",  # The corner of this precinct's parents within theirs.
            "parent_top",
        )
    ]
    + [("step", np.float64)]
)

REGISTERS = np.dtype(
    [
        (name, np.int64)
        for name in (
            "encoding",
            "range",
            "code",  # The decoder's offset into the range; the encoder's low end of it.
            "position",  # Bytes read or written.
            "available",
            "plane",  # -1 once the lane is finished.
            "stage",
            "band",
            "cursor",  # The word of masks, or the entry of `found`, at which the stage goes on.
            "unsigned",  # A cell found significant whose sign is still to come, or 0.
            "found",
            "opened",
            "checkpoints",
        )
    ]
    + [("gain", np.float64), ("error", np.float64)]
)

CHECKPOINT = np.dtype(
    [("position", np.int64), ("plane", np.int32), ("needs", np.int32), ("gain", np.float64), ("error", np.float64)]
)
"""A place to end a piece, within `plane`. It `needs` the parent to have finished that plane or the one before."""

# One bit for each cell in each mask; the masks of a word of cells lie side by side.
CLOSED = 0  # The first cell of a group that is not open.
ROOTS = 1  # Closed groups whose parent is open: the zerotree roots.
WAITING = 2  # Coefficients of open groups that are not yet significant.
DUE = 3  # Roots and waiting coefficients that this plane has yet to code.
LIKELY = 4  # Four masks, from the most likely coefficients down.
MASKS = 8

# An entry of `found` or `opened` is band << 16 | y << 8 | x.
SPOT_BITS = 8
SPOT_MASK = (1 << SPOT_BITS) - 1


class History(NamedTuple):
    """What a lane has learnt, in order. Finer lanes read it one whole plane at a time."""

    found: Ints
    """Significant coefficients."""
    values: Ints
    """For each, twice the middle of the interval that it lies in; so the lowest set bit gives the precision."""
    opened: Ints
    """Groups that have been opened."""
    marks: Ints
    """Row p: how many were found and opened by the end of plane p; -1 until then."""


class Source(NamedTuple):
    """What only the encoder has. The decoder's arrays are empty."""

    coefficients: NDArray[np.float32]
    """By cell, in steps."""
    trees: NDArray[np.uint8]
    """By a group's first cell: how many planes its largest coefficient or descendant needs."""
    errors: NDArray[np.float64]
    """By band: the squared error in the picture that an error of one step makes."""
    checkpoints: Records
    tally: NDArray[np.int64]
    """By context and bit, when training."""


class Lane(NamedTuple):
    registers: Records
    bands: Records
    cells: Ints
    masks: NDArray[np.uint32]
    active: NDArray[np.bool_]
    """By band: whether it has any root or open group."""
    odds: Ints
    sign_weights: Ints
    data: NDArray[np.uint8]
    history: History
    source: Source


NO_SOURCE = Source(
    np.empty(0, np.float32), np.empty(0, np.uint8), np.empty(0), np.empty(0, CHECKPOINT), np.empty((0, 2), np.int64)
)
NO_PARENT = History(*(np.empty(0, np.int32),) * 3, np.zeros((MAX_PLANES + 1, 2), np.int32))


def _whole_words(cells: int) -> int:
    return -(-cells // WORD) * WORD


@lru_cache(maxsize=64)
def _steps_and_floors(header: Header, level: int, orientations: tuple[int, ...]) -> list[tuple[float, int, int]]:
    return [
        (band_step(header, level, c, o), band_floor(header, level, c, o), band_floor(header, level + 1, c, o))
        for c in range(header.channels)
        for o in orientations
    ]


def bands_of(header: Header, layout: Layout, place: Place) -> Records:
    """The lane's bands, from coarse to fine."""
    details = (HORIZONTAL, VERTICAL, DIAGONAL)
    tiers: list[tuple[int, tuple[int, ...]]] = [(place.level, details)]
    if place.level == layout.root_level:
        tiers = [(layout.levels, (MEANS,)), *((k, details) for k in range(layout.levels, place.level - 1, -1))]
    rows: list[tuple[float, ...]] = []
    origin = 0
    for level, orientations in tiers:
        box, finer = layout.precinct_of(level, place), layout.box(level - 1)
        stride = box.width + (box.width & 1) + PADDING
        origin += _whole_words(PADDING * (stride + 1))
        span = _whole_words((box.height + (box.height & 1) + PADDING) * stride + PADDING)
        tier, count = len(rows), header.channels * len(orientations)
        if level == layout.levels:
            parent = -1
        elif level + 1 >= layout.root_level:
            parent = header.channels * (1 + 3 * (layout.levels - level - 1))
        else:
            parent = 0
        corner = (box.left >> 1) % layout.precinct, (box.top >> 1) % layout.precinct
        for k, (step, floor, parent_floor) in enumerate(_steps_and_floors(header, level, orientations)):
            channel, orientation = k // len(orientations), orientations[k % len(orientations)]
            width = min(box.right, finer.right >> 1) - box.left if orientation in (HORIZONTAL, DIAGONAL) else box.width
            height = min(box.bottom, finer.bottom >> 1) - box.top if orientation in (VERTICAL, DIAGONAL) else box.height
            orphaned = MAX_PLANES if parent < 0 else parent_floor - 1
            rows.append((
                tier + k, level, channel, orientation, is_chroma(header, channel), tier, tier + count, len(orientations),
                origin, stride, span, box.left, box.top, box.width, box.height, width, height,
                floor, orphaned, parent, *corner, step,
            ))  # fmt: skip
            origin += span
    return np.array(rows, BAND)


def count_cells(bands: Records) -> int:
    return int(bands["origin"][-1] + bands["span"][-1])


def new_lane(bands: Records, planes: int, odds: Ints, sign_weights: Ints, source: Source = NO_SOURCE) -> Lane:
    """A lane before its first plane, with no data."""
    cells = count_cells(bands)
    registers = np.zeros(1, REGISTERS)
    registers["encoding"], registers["range"], registers["plane"] = source is not NO_SOURCE, 1, planes - 1
    marks = np.full((MAX_PLANES + 1, 2), -1, np.int32)
    marks[planes:] = 0
    history = History(np.empty(cells, np.int32), np.empty(cells, np.int32), np.empty(cells // 4, np.int32), marks)
    masks = np.zeros(cells // WORD * MASKS, np.uint32)
    active, data = np.zeros(len(bands), np.bool_), np.empty(0, np.uint8)
    return Lane(registers, bands, np.zeros(cells, np.int32), masks, active, odds.copy(), sign_weights.copy(), data, history, source)
