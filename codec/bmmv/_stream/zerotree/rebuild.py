"""From what a lane has learnt to the best guess at its coefficients."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel
from .contexts import around
from .groups import cell_at, unpack_spot
from .lane import Ints, Records

# How far below the middle of its interval a magnitude is put, in 64ths of half the interval, by the class
# of its surroundings: first for refined coefficients, then for new ones. Small values are the commoner.
_SHRINK = np.array([[14, 12, 9, 5, 3, 1], [28, 20, 13, 7, 3, 1]])


@kernel
def rebuild(bands: Records, cells: Ints, found: Ints, values: Ints, tier: int, left: int, top: int, out: NDArray[Any]) -> None:
    """Writes a tier's coefficients into `out`, bands by rows by columns, whose corner is at `left`, `top`."""
    count, height, width = out.shape
    for k in range(len(found)):
        number, x, y = unpack_spot(found[k])
        band = bands[np.uintp(number)]
        column, row = band.left + x - left, band.top + y - top
        if 0 <= number - tier < count and 0 <= column < width and 0 <= row < height:
            size = abs(np.int64(values[k]))
            unit = size & -size
            shrink = _SHRINK[int(size == 3 * unit), around(cells[np.uintp(cell_at(band, x, y))])]
            guess = (64 * size - shrink * unit) * band.step / 128
            out[np.uintp(number - tier), np.uintp(row), np.uintp(column)] = guess if values[k] > 0 else -guess
