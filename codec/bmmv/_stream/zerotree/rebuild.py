"""From what a lane has learnt to the best guess at its coefficients."""

import numpy as np

from ..._base.jit import inline, kernel
from .contexts import around, has
from .groups import cell_at, unpack_spot
from .lane import WAITING, Ints, Lane

# How far below the middle of its interval a magnitude is put, in 64ths of half the interval, by the class
# of its surroundings: first for refined coefficients, then for new ones. Small values are the commoner.
_SHRINK = np.array([[18, 15, 11, 7, 4, 1], [32, 24, 16, 9, 4, 1]])
_GUESS_SHIFT = 10


@inline
def _add(out: Ints, band: int, column: int, row: int, value: float) -> None:
    if 0 <= column < out.shape[2] and 0 <= row < out.shape[1]:
        out[np.uintp(band), np.uintp(row), np.uintp(column)] += int(value)


@kernel
def rebuild(lane: Lane, tier: int, left: int, top: int, out: Ints) -> None:
    """Adds a tier's coefficients to `out`, bands by rows by columns, whose corner is at `left`, `top`."""
    for k in range(lane.registers[0].found):
        number, x, y = unpack_spot(lane.history.found[k])
        band, value = lane.bands[np.uintp(number)], np.int64(lane.history.values[k])
        if band.tier != tier:
            continue
        at, column, row = cell_at(band, x, y), band.left + x - left, band.top + y - top
        size, unit, step = abs(value), value & -value, (band.step if value > 0 else -band.step) / 128
        shrink = _SHRINK[int(size == 3 * unit), around(lane.cells[np.uintp(at)])]
        _add(out, number - tier, column, row, (64 * size - shrink * unit) * step)
        # What the lane has learnt of signs also says the likelier sign of the zeros next to a coefficient.
        weights = lane.sign_weights[band.channel * 4 + band.orientation]
        guess_x, guess_y = (
            (weights[0] >> _GUESS_SHIFT) * unit * step,
            (weights[1] >> _GUESS_SHIFT) * unit * step,
        )
        # Adding even 0 to a neighbour in another lane would race with that lane's thread.
        for side in (-1, 1):
            if has(lane, WAITING, at + side):
                _add(out, number - tier, column + side, row, guess_x)
            if has(lane, WAITING, at + side * band.stride):
                _add(out, number - tier, column, row + side, guess_y)
