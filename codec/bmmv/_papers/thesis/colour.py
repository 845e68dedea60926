"""Colour exactly as the thesis prints it, which costs quality but gives its published figures.

Section 3.2.2 brings Y, U and V into the range of a byte by halving them, which doubles every quantiser step.
"""

from collections.abc import Iterable

import numpy as np

from ..._base.pixels import Pixels
from ..job import Dimensions
from ..shared import planes as standard
from ..shared.planes import Floats

# Equation 2.6, which has 1.42 for 1.402 and 1.1772 for 1.772.
_PRINTED_TO_RGB = np.array([[1, 0, 1.42], [1, -0.34414, -0.71414], [1, 1.1772, 0]], np.float32)
_MIDDLE = 128


def to_planes(pixels: Pixels) -> Floats:
    planes = standard.to_planes(pixels)
    planes[0] += _MIDDLE
    _without_alpha(planes)[:] /= 2
    return planes


def to_pixels(planes: Iterable[Floats], shape: Dimensions) -> Pixels:
    values = np.stack(list(planes))
    _without_alpha(values)[:] *= 2
    values[0] -= _MIDDLE
    return standard.to_pixels(values, shape, _PRINTED_TO_RGB)


def _without_alpha(planes: Floats) -> Floats:
    return planes[: 3 if len(planes) >= 3 else 1]
