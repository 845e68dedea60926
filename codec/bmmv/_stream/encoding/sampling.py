"""Samples of a level's details, from which a stream's size and looks are guessed before it is coded."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..container.layout import Box

Sample = NDArray[np.float32]
"""Some 2x2 blocks of a level's details: by place in the block (4), channel, orientation and block."""

_COEFFICIENTS = 6700
"""Of each band of a level."""


def sample_of(details: NDArray[Any], level: Box) -> Sample:
    """`details` may be a part of the level, and then gives its share of the sample."""
    if min(details.shape[2:]) == 1:
        details = np.pad(details, [(0, 0), (0, 0), (0, 1), (0, 1)])
    stride = 2 * max(1, math.isqrt(level.width * level.height // _COEFFICIENTS))
    blocks = sliding_window_view(details, (2, 2), axis=(2, 3))
    first_row = stride // 4 * 2 % blocks.shape[2]
    chosen = blocks[:, :, first_row::stride, ::stride].transpose(4, 5, 0, 1, 2, 3)
    return np.ascontiguousarray(chosen, np.float32).reshape(4, *details.shape[:2], -1)
