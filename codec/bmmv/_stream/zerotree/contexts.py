"""What a cell knows of its surroundings, and the contexts that follow from that.

A coefficient that becomes significant adds weight to the cells around it, and weights double from plane to
plane. So a weight is a sum of magnitudes in units of the threshold, and reading a context is one load.
"""

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline
from ..container.steps import DIAGONAL, HORIZONTAL
from .bands import WORD, WORD_SHIFT, Band
from .lane import LIKELY, MASKS, Lane

# A cell, from the lowest bit: its weight (10), the part of that from other bands (10), its place in a group
# that a flag has just opened (3), parent is positive, parent is negative, and in a group's first cell how
# many groups beside it are open (3). The top two bits are its own sign.
_WEIGHT_MASK = 1023
_FAR_SHIFT = 10
PLACE_SHIFT = 20
PLACE_MASK = 7 << PLACE_SHIFT
PARENT_SHIFT = 23
BESIDE_SHIFT = 25
SIGN_SHIFT = 30
_SATURATED = 400

_ALONG, _ACROSS, _CORNER, _TWO_ALONG, _TWO_ACROSS = 12, 6, 4, 4, 2
_EVEN, _TWO_EVEN = 8, 3
RELATED_WEIGHT = 4 + (4 << _FAR_SHIFT)
"""From a parent, or from the same spot in another orientation or channel."""


def _classes(*thresholds: int) -> NDArray[np.uint8]:
    """For each weight, how many thresholds it reaches."""
    return np.searchsorted(thresholds, np.arange(_WEIGHT_MASK + 1), "right").astype(np.uint8)


_NEAR = _classes(1, 4, 7, 11, 15, 20, 27, 36, 48, 66, 96, 150)
_FAR = _classes(1, 5, 12, 22, 44)
_AROUND = _classes(10, 24, 48, 96, 200)
_GROUP = _classes(1, 6, 12, 24, 48)
_RANK = _classes(10, 20, 40)
_NEAR_CLASSES, _CLASSES = 13, 6

_FRESH = 4 * _NEAR_CLASSES * _CLASSES
_ROOT = _FRESH + 4 * 4 * 2
_REFINEMENT = _ROOT + 4 * 4 * _CLASSES
CONTEXTS = _REFINEMENT + 2 * _CLASSES


@inline
def around(cell: int) -> int:
    """The class of a cell's weight, from 0 to 5."""
    return int(_AROUND[cell & _WEIGHT_MASK])


@inline
def significance_context(band: Band, cell: int) -> int:
    place, far = (cell & PLACE_MASK) >> PLACE_SHIFT, cell >> _FAR_SHIFT & _WEIGHT_MASK
    if place:
        return int(_FRESH + ((2 * (band.level == 1) + band.chroma) * 4 + place - 1) * 2 + (far > 0))
    kind = 2 * band.chroma + (band.orientation == DIAGONAL)
    return int((kind * _NEAR_CLASSES + _NEAR[cell - far & _WEIGHT_MASK]) * _CLASSES + _FAR[far])


@inline
def root_context(lane: Lane, band: Band, at: int) -> int:
    cells, below = lane.cells, at + band.stride
    total = (
        cells[np.uintp(at)] + cells[np.uintp(at + 1)] + cells[np.uintp(below)] + cells[np.uintp(below + 1)]
    )
    kind = 2 * (band.level == 1) + band.chroma
    # Weights never double in a closed group, so their sums fit the fields of one cell.
    return int(_ROOT + (kind * 4 + min(total >> BESIDE_SHIFT, 3)) * _CLASSES + _GROUP[total & _WEIGHT_MASK])


@inline
def refinement_context(cell: int, first: bool) -> int:
    return _REFINEMENT + first * _CLASSES + around(cell)


@inline
def slot(mask: int, at: int) -> np.uintp:
    """Where a mask keeps the word that holds a cell's bit."""
    return np.uintp((at >> WORD_SHIFT) * MASKS + mask)


@inline
def bit_of(at: int) -> int:
    return 1 << (at & WORD - 1)


@inline
def word_of(lane: Lane, mask: int, at: int) -> int:
    return np.int64(lane.masks[slot(mask, at)])  # type: ignore[return-value]


@inline
def has(lane: Lane, mask: int, at: int) -> bool:
    return word_of(lane, mask, at) & bit_of(at) != 0


@inline
def _store(lane: Lane, at: int, cell: int) -> None:
    """Writes a cell, and enters it for the earliest pass that its weight earns."""
    lane.cells[np.uintp(at)] = cell
    lane.masks[slot(LIKELY + _RANK[cell & _WEIGHT_MASK], at)] |= bit_of(at)


@inline
def add_weight(lane: Lane, at: int, weight: int) -> None:
    _store(lane, at, lane.cells[np.uintp(at)] + weight)


@inline
def add_quietly(lane: Lane, at: int, amount: int) -> None:
    """Adds what is too little to be worth ranking the cell again."""
    lane.cells[np.uintp(at)] += amount


@inline
def doubled(cell: int) -> int:
    """A cell as the next plane begins."""
    return (cell & ~PLACE_MASK) + (cell & (1 << PLACE_SHIFT) - 1 if cell & _WEIGHT_MASK < _SATURATED else 0)


@inline
def double_and_rank(lane: Lane, at: int) -> None:
    _store(lane, at, doubled(lane.cells[np.uintp(at)]))


@inline
def spread_weight(lane: Lane, band: Band, at: int) -> None:
    """Tells the cells around a coefficient that it has become significant."""
    stride = band.stride
    if band.orientation >= DIAGONAL:
        beside, above, two_beside, two_above = _EVEN, _EVEN, _TWO_EVEN, _TWO_EVEN
    elif band.orientation == HORIZONTAL:
        beside, above, two_beside, two_above = _ACROSS, _ALONG, _TWO_ACROSS, _TWO_ALONG
    else:
        beside, above, two_beside, two_above = _ALONG, _ACROSS, _TWO_ALONG, _TWO_ACROSS
    for side in (-1, 1):
        add_quietly(lane, at + side * 2, two_beside)
        add_quietly(lane, at + side * stride * 2, two_above)
        add_quietly(lane, at + side * stride - 1, _CORNER)
        add_quietly(lane, at + side * stride + 1, _CORNER)
        add_weight(lane, at + side, beside)
        add_weight(lane, at + side * stride, above)
    if band.sibling:
        add_weight(lane, at + band.sibling, RELATED_WEIGHT)
        add_weight(lane, at + band.other_sibling, RELATED_WEIGHT)
    if band.cousin:
        add_weight(lane, at + band.cousin, RELATED_WEIGHT)
        add_weight(lane, at + band.other_cousin, RELATED_WEIGHT)
