"""Signs, coded at odds that are a learnt linear function of the signs around them."""

import numpy as np

from ..._base.jit import inline
from ..container.steps import DIAGONAL
from .arithmetic import CERTAIN, STARVED, code_at
from .bands import Band
from .contexts import PARENT_SHIFT, SIGN_SHIFT
from .lane import Lane

CLUES = 12
SIGN_MODELS = 4 * 4
"""One set of weights for each channel and orientation."""
_WEIGHT_BITS = 4
_SUREST = 1900
_LEARNING_SHIFT = 5


@inline
def _sign(lane: Lane, at: int) -> int:
    return lane.cells[np.uintp(at)] >> SIGN_SHIFT  # type: ignore[no-any-return]


@inline
def _correlation(lane: Lane, at: int, stride: int, west: int, east: int, north: int, south: int) -> int:
    """The sign at `at` in another band, by how well that band's neighbours agree with ours."""
    agreement = (
        west * _sign(lane, at - 1)
        + east * _sign(lane, at + 1)
        + north * _sign(lane, at - stride)
        + south * _sign(lane, at + stride)
    )
    return _sign(lane, at) * max(-1, min(agreement, 1))


@inline
def _clues(lane: Lane, band: Band, at: int) -> tuple[int, ...]:
    stride, cell = band.stride, lane.cells[np.uintp(at)]
    west, east, north, south = (
        _sign(lane, at - 1),
        _sign(lane, at + 1),
        _sign(lane, at - stride),
        _sign(lane, at + stride),
    )
    north_west, north_east = _sign(lane, at - stride - 1), _sign(lane, at - stride + 1)
    south_west, south_east = _sign(lane, at + stride - 1), _sign(lane, at + stride + 1)
    luma = other_chroma = luma_correlation = chroma_correlation = sibling_correlation = 0
    if band.chroma:
        luma, other_chroma = _sign(lane, at + band.cousin), _sign(lane, at + band.other_cousin)
        luma_correlation = _correlation(lane, at + band.cousin, stride, west, east, north, south)
        chroma_correlation = _correlation(lane, at + band.other_cousin, stride, west, east, north, south)
    elif band.orientation < DIAGONAL:
        sibling_correlation = _correlation(lane, at + band.sibling, stride, west, east, north, south)
    return (
        west + east,
        north + south,
        _sign(lane, at - 2) + _sign(lane, at + 2),
        _sign(lane, at - 2 * stride) + _sign(lane, at + 2 * stride),
        north_west + south_east,
        north_east + south_west,
        north * (west * north_west + east * north_east) + south * (west * south_west + east * south_east),
        (cell >> PARENT_SHIFT & 1) - (cell >> PARENT_SHIFT + 1 & 1),
        luma_correlation + sibling_correlation,
        chroma_correlation,
        luma,
        other_chroma,
    )


@inline
def code_sign(lane: Lane, band: Band, at: int, positive: int) -> int:
    """Returns 1 for a positive coefficient, 0 for a negative one, or STARVED."""
    clues = _clues(lane, band, at)
    weights = lane.sign_weights[band.channel * 4 + band.orientation]
    prediction = 0
    for k in range(CLUES):
        prediction += weights[k] * clues[k]
    chance = CERTAIN // 2 + max(-_SUREST, min(prediction >> _WEIGHT_BITS, _SUREST))
    positive = code_at(lane, chance, positive)
    if positive != STARVED:
        surprise = (positive * CERTAIN - chance + (1 << _LEARNING_SHIFT - 1)) >> _LEARNING_SHIFT
        for k in range(CLUES):
            weights[k] += surprise * clues[k]
    return positive
