"""The step that turns a picture upright by its EXIF orientation, 1 to 8."""

import numpy as np

from ..._base.pixels import Pixels
from .stored import TRANSPOSED, Stored

_THEN_MIRRORED = (2, 3, 6, 7)
_THEN_UPSIDE_DOWN = (3, 4, 7, 8)
_STRIP = 256
"""Columns copied at a time, so that a transposed copy stays in the cache."""


def upright_size(stored: Stored) -> tuple[int, int]:
    width, height = stored.square_size
    return (height, width) if stored.orientation in TRANSPOSED else (width, height)


def keeps_rows(stored: Stored) -> bool:
    """Whether each row of the upright picture is one stored row, in an order in which they can be read."""
    if stored.bands and stored.bands.in_order and stored.orientation in _THEN_UPSIDE_DOWN:
        return False
    return stored.orientation not in TRANSPOSED and stored.pixel_aspect == 1


def stored_rows(stored: Stored, top: int, bottom: int) -> tuple[int, int]:
    """Where a run of upright rows is stored."""
    return (
        (stored.height - bottom, stored.height - top)
        if stored.orientation in _THEN_UPSIDE_DOWN
        else (top, bottom)
    )


def turn_upright(pixels: Pixels, stored: Stored) -> Pixels:
    view = pixels
    if stored.orientation in TRANSPOSED:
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
