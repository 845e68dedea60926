"""The state of one lane, the same in encoder and decoder."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..container.header import MAX_PLANES
from .bands import WORD, Records, count_cells

Ints: TypeAlias = NDArray[np.int32]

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
    + [("gain", np.float64), ("error", np.float64)],
    align=True,
)

CHECKPOINT = np.dtype(
    [
        ("position", np.int64),
        ("plane", np.int32),
        ("needs", np.int32),
        ("gain", np.float64),
        ("error", np.float64),
    ]
)
"""A place to end a piece, within `plane`. The parent must have finished the plane that it `needs`."""

# One bit for each cell in each mask; the masks of a word of cells lie side by side.
CLOSED = 0  # The first cell of a group that is not open.
ROOTS = 1  # Closed groups whose parent is open: the zerotree roots.
WAITING = 2  # Coefficients of open groups that are not yet significant.
DUE = 3  # Roots and waiting coefficients that this plane has yet to code.
LIKELY = 4  # Four masks, by rank: the least likely coefficients first.
MASKS = 8

# An entry of `found` or `opened` is band << 16 | y << 8 | x.
SPOT_BITS = 8
SPOT_MASK = (1 << SPOT_BITS) - 1


class History(NamedTuple):
    """What a lane has learnt, in order. Finer lanes read it one whole plane at a time."""

    found: Ints
    """Significant coefficients."""
    values: Ints
    """For each, twice the middle of the interval that it lies in: its lowest set bit is its precision."""
    opened: Ints
    """Groups that have been opened."""
    plane_ends: Ints
    """Row p: how many were found and opened by the end of plane p; -1 until then."""


class EncoderInput(NamedTuple):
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
    input: EncoderInput


NO_INPUT = EncoderInput(
    np.empty(0, np.float32),
    np.empty(0, np.uint8),
    np.empty(0),
    np.empty(0, CHECKPOINT),
    np.empty((0, 2), np.int64),
)
NO_PARENT = History(*(np.empty(0, np.int32),) * 3, np.zeros((MAX_PLANES + 1, 2), np.int32))


def new_lane(
    bands: Records, planes: int, odds: Ints, sign_weights: Ints, input: EncoderInput = NO_INPUT
) -> Lane:
    """A lane before its first plane, with no data."""
    cells = count_cells(bands)
    registers = np.zeros(1, REGISTERS)
    registers["encoding"], registers["range"], registers["plane"] = input is not NO_INPUT, 1, planes - 1
    plane_ends = np.full((MAX_PLANES + 1, 2), -1, np.int32)
    plane_ends[planes:] = 0
    history = History(
        np.empty(cells, np.int32), np.empty(cells, np.int32), np.empty(cells // 4, np.int32), plane_ends
    )
    masks = np.zeros(cells // WORD * MASKS, np.uint32)
    active, data = np.zeros(len(bands), np.bool_), np.empty(0, np.uint8)
    return Lane(
        registers,
        bands,
        np.zeros(cells, np.int32),
        masks,
        active,
        odds.copy(),
        sign_weights.copy(),
        data,
        history,
        input,
    )
