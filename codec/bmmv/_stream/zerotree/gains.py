"""The encoder's books: what each bit buys, so that pieces can be ordered by gain per byte."""

import numpy as np

from ..._base.jit import inline
from .bands import Band
from .lane import Lane

_FIRST_GUESS = 1.42
"""Where the decoder puts a new coefficient on average, in thresholds."""
_FLAG_WORTH = 0.5
"""A flag above level 1 also pays for descendants, whose gain shows only in finer lanes."""


@inline
def is_significant(lane: Lane, band: Band, at: int) -> bool:
    return abs(lane.input.coefficients[np.uintp(at)]) >= 1 << lane.registers[0].plane - band.floor  # type: ignore[no-any-return]


@inline
def _credit(lane: Lane, band: Band, saved: float) -> None:
    state = lane.registers[0]
    state.gain += saved * float(1 << band.floor) ** 2
    state.error += saved * lane.input.errors[band.number]


@inline
def credit_significance(lane: Lane, band: Band, at: int) -> None:
    size = abs(lane.input.coefficients[np.uintp(at)])
    guess = _FIRST_GUESS * (1 << lane.registers[0].plane - band.floor)
    _credit(lane, band, size**2 - (size - guess) ** 2)


@inline
def credit_refinement(lane: Lane, band: Band, at: int, before: int, after: int) -> None:
    exact, unit = lane.input.coefficients[np.uintp(at)], abs(after - before)
    guess = before * (_FIRST_GUESS / 3 if abs(before) == 6 * unit else 0.5)
    _credit(lane, band, (exact - guess) ** 2 - (exact - after / 2) ** 2)


@inline
def credit_flag(lane: Lane, band: Band) -> None:
    state = lane.registers[0]
    if band.level > 1:
        state.gain += _FLAG_WORTH * float(1 << state.plane) ** 2


@inline
def add_checkpoint(lane: Lane, needs: int) -> None:
    """Records a place to cut. Of several at one byte only the last is kept."""
    state, points = lane.registers[0], lane.input.checkpoints
    if state.checkpoints == 0 or points[state.checkpoints - 1].position < state.position:
        state.checkpoints += 1
        points[state.checkpoints - 1].plane = state.plane
        points[state.checkpoints - 1].needs = needs
    point = points[state.checkpoints - 1]
    point.position, point.gain, point.error = state.position, state.gain, state.error
