"""A light filter on luma that smooths away ringing and leaves edges alone.

Each sample moves towards eight neighbours by a function of the difference that rises, then falls back to
zero at about the size of the coding error: a larger difference is an edge of the picture.
"""

import numpy as np

from ..._base.jit import inline, kernel
from ..container.header import WEIGHTED_LEVELS, Header
from ..container.steps import CODES_PER_OCTAVE, FRACTION_BITS, step_of
from .scale_layers import Samples

RADIUS = 2
_SHORTEST_REACH = 64
"""Errors as small as this are not worth the time."""
_LONGEST_REACH = 800
"""However coarse the coding, differences much larger than this are edges."""


def reach_of(header: Header, level: int, plane: int, stage: int) -> int:
    """Half the largest difference that a level's filter acts on, from how far the root lane has come."""
    if not header._coding.restoration:
        return 0
    code = header._coding.steps[min(level + 1, WEIGHTED_LEVELS) - 1] + CODES_PER_OCTAVE * (plane + 1) - stage
    reach = step_of(code) * 2.0 ** (FRACTION_BITS - level) * header._coding.restoration / 64
    return int(reach * _LONGEST_REACH / (reach + _LONGEST_REACH)) if reach >= _SHORTEST_REACH else 0


@inline
def _pull(neighbour: int, centre: int, reach: int) -> int:
    # Differences wrap at 14 bits, so that a decoder can keep this function in a table.
    difference = np.int16(np.int16(neighbour - centre << 2) >> 2)
    bound = max(np.int16(reach - (abs(difference) >> 1)), np.int16(0))
    return max(np.int16(-bound), min(difference, bound))  # type: ignore[return-value]


@kernel
def restore(plane: Samples, reach: int) -> Samples:
    """The filtered plane. Samples within RADIUS of an edge stay as they are."""
    out = plane.copy()
    for y in range(RADIUS, len(plane) - RADIUS):
        far_above, above, row, below, far_below = (
            plane[y - 2],
            plane[y - 1],
            plane[y],
            plane[y + 1],
            plane[y + 2],
        )
        filtered = out[y]
        for x in range(plane.shape[1] - 2 * RADIUS):
            centre = row[x + 2]
            total = _pull(far_above[x + 2], centre, reach) + _pull(far_below[x + 2], centre, reach)
            total += _pull(above[x + 1], centre, reach) + _pull(above[x + 3], centre, reach)
            total += _pull(below[x + 1], centre, reach) + _pull(below[x + 3], centre, reach)
            total += _pull(row[x], centre, reach) + _pull(row[x + 4], centre, reach)
            filtered[x + 2] = centre + (np.int32(3 * total + 16) >> 5)
    return out
