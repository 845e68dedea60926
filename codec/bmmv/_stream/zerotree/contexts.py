"""What a cell knows of its surroundings, and the contexts that follow from that.

A coefficient that becomes significant adds weight to the cells around it, and weights double from plane to
plane. So a weight is a sum of magnitudes in units of the threshold, and reading a context is one load.
"""

import numpy as np

from ..._jit import inline
from ..container.steps import DIAGONAL, HORIZONTAL
from .lane import CLOSED, LIKELY, MASKS, WORD, WORD_SHIFT, Band, Lane

# A cell, from the lowest bit: weight from its own band (9), from other bands (9), place in a group that a
# flag has just opened (3), parent is positive, parent is negative. The top two bits are its own sign.
_WEIGHT_MASK = 511
_MOST_CARRIED = 400
_FAR_SHIFT = 9
PLACE_SHIFT = 18
PLACE_MASK = 7 << PLACE_SHIFT
PARENT_SHIFT = 21
SIGN_SHIFT = 30

_ALONG, _ACROSS, _CORNER, _TWO_ALONG, _TWO_ACROSS = 12, 6, 4, 4, 2
_EVEN, _TWO_EVEN = 8, 3
_SIBLING, _OTHER_CHANNEL, PARENT_WEIGHT = 4 << _FAR_SHIFT, 4 << _FAR_SHIFT, 4 << _FAR_SHIFT


def _classes(*thresholds: int) -> np.ndarray:
    """For each weight, how many thresholds it reaches."""
    return np.searchsorted(thresholds, np.arange(4 * _WEIGHT_MASK + 1), "right").astype(np.uint8)


_NEAR = _classes(1, 4, 7, 11, 15, 20, 27, 36, 48, 66, 96, 150)
_FAR = _classes(1, 5, 12, 22, 44)
_AROUND = _classes(10, 24, 48, 96, 200)
_GROUP = _classes(1, 6, 12, 24, 48)
_LIKELIHOOD = 4 - _classes(8, 14, 26, 50)
_NEAR_CLASSES, _CLASSES = 13, 6

_SIGNIFICANCE = 0
_FRESH = _SIGNIFICANCE + 4 * _NEAR_CLASSES * _CLASSES
_ROOT = _FRESH + 4 * 4 * 2
_REFINEMENT = _ROOT + 4 * 4 * _CLASSES
CONTEXTS = _REFINEMENT + 2 * _CLASSES


@inline
def _near(cell: int) -> int:
    return cell & _WEIGHT_MASK


@inline
def _far(cell: int) -> int:
    return cell >> _FAR_SHIFT & _WEIGHT_MASK


@inline
def around(cell: int) -> int:
    """The class of a cell's whole weight, from 0 to 5."""
    return _AROUND[_near(cell) + _far(cell)]  # type: ignore[no-any-return]


@inline
def significance_context(band: Band, cell: int) -> int:
    place = (cell & PLACE_MASK) >> PLACE_SHIFT
    if place:
        return _FRESH + ((2 * (band.level == 1) + band.chroma) * 4 + place - 1) * 2 + (_far(cell) > 0)  # type: ignore[no-any-return]
    kind = 2 * band.chroma + (band.orientation == DIAGONAL)
    return _SIGNIFICANCE + (kind * _NEAR_CLASSES + _NEAR[_near(cell)]) * _CLASSES + _FAR[_far(cell)]  # type: ignore[no-any-return]


@inline
def root_context(lane: Lane, band: Band, at: int, x: int, y: int) -> int:
    weight = 0
    for offset in (0, 1, band.stride, band.stride + 1):
        cell = lane.cells[np.uintp(at + offset)]
        weight += _near(cell) + _far(cell)
    beside = (
        (x > 0 and not has(lane, CLOSED, at - 2))
        + (x + 2 < band.columns and not has(lane, CLOSED, at + 2))
        + (y > 0 and not has(lane, CLOSED, at - 2 * band.stride))
        + (y + 2 < band.rows and not has(lane, CLOSED, at + 2 * band.stride))
    )
    kind = 2 * (band.level == 1) + band.chroma
    return _ROOT + (kind * 4 + min(beside, 3)) * _CLASSES + _GROUP[min(weight, _WEIGHT_MASK)]  # type: ignore[no-any-return]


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
def has(lane: Lane, mask: int, at: int) -> bool:
    return lane.masks[slot(mask, at)] & bit_of(at) != 0  # type: ignore[no-any-return]


@inline
def _store(lane: Lane, at: int, cell: int) -> None:
    """Writes a cell, and enters it for the earliest pass that its weight earns."""
    lane.cells[np.uintp(at)] = cell
    rank = _LIKELIHOOD[_near(cell) + _far(cell)]
    lane.masks[slot(LIKELY + (rank & 3), at)] |= bit_of(at) if rank < 4 else 0


@inline
def add_weight(lane: Lane, at: int, weight: int) -> None:
    _store(lane, at, lane.cells[np.uintp(at)] + weight)


@inline
def double_weights(lane: Lane, at: int) -> None:
    """Takes a cell on to the next plane."""
    cell = lane.cells[np.uintp(at)]
    weights = min(2 * _near(cell), _MOST_CARRIED) | min(2 * _far(cell), _MOST_CARRIED) << _FAR_SHIFT
    _store(lane, at, cell >> PARENT_SHIFT << PARENT_SHIFT | weights)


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
        add_weight(lane, at + side, beside)
        add_weight(lane, at + side * 2, two_beside)
        add_weight(lane, at + side * stride - 1, _CORNER)
        add_weight(lane, at + side * stride, above)
        add_weight(lane, at + side * stride + 1, _CORNER)
        add_weight(lane, at + side * stride * 2, two_above)
    if band.orientations == 3:
        add_weight(lane, at + sibling(band, 1), _SIBLING)
        add_weight(lane, at + sibling(band, 2), _SIBLING)
    if band.tier_end - band.tier >= 3 * band.orientations and band.channel < 3:
        add_weight(lane, at + other_channel(band, 1), _OTHER_CHANNEL)
        add_weight(lane, at + other_channel(band, 2), _OTHER_CHANNEL)


@inline
def _turned(position: int, turn: int) -> int:
    return turn - 3 if position + turn >= 3 else turn


@inline
def sibling(band: Band, turn: int) -> int:
    """The offset to the same spot `turn` orientations on."""
    return _turned(band.orientation, turn) * band.span  # type: ignore[no-any-return]


@inline
def other_channel(band: Band, turn: int) -> int:
    """The offset to the same spot `turn` colour channels on."""
    return _turned(band.channel, turn) * band.orientations * band.span  # type: ignore[no-any-return]
