"""The step that turns a picture upright by its EXIF orientation, 1 to 8."""

import numpy as np

from .._picture import Pixels
from .stored import Stored

_TRANSPOSED = (5, 6, 7, 8)
_THEN_MIRRORED = (2, 3, 6, 7)
_THEN_UPSIDE_DOWN = (3, 4, 7, 8)
_STRIP = 256
"""Columns copied at a time, so that a transposed copy stays in the cache."""


def upright_size(stored: Stored) -> tuple[int, int]:
    if stored.orientation in _TRANSPOSED:
        return stored.height, stored.width
    return stored.width, stored.height


def turn_upright(pixels: Pixels, stored: Stored) -> Pixels:
    view = pixels
    if stored.orientation in _TRANSPOSED:
        view = view.swapaxes(0, 1)
    if stored.orientation in _THEN_MIRRORED:
        view = view[:, ::-1]
    if stored.orientation in _THEN_UPSIDE_DOWN:
        view = view[::-1]
    if view is pixels:
        return pixels
    upright = np.empty(view.shape, view.dtype)
    for left in range(0, view.shape[1], _STRIP):
        for channel in range(view.shape[2]):
            upright[:, left : left + _STRIP, channel] = view[:, left : left + _STRIP, channel]
    return upright
