"""A user's picture, made into one that every codec takes, and the part of it that crops show."""

from typing import Any, NamedTuple

import numpy as np
from PIL import Image

import bmmv

from .._base.pixels import Pixels
from ..imaging import on_white

_CROP = 112


class Subject(NamedTuple):
    name: str
    pixels: Pixels
    """8-bit gray or RGB."""
    notices: list[str]
    window: tuple[slice, slice]

    @property
    def area(self) -> int:
        return int(self.pixels.shape[0] * self.pixels.shape[1])


def prepare(name: str, source: Any, max_side: int | None) -> Subject:
    picture = bmmv.read_picture(source, keep_depth=False)
    image, notices = Image.fromarray(picture.pixels), list(picture.notices)
    if image.mode in ("LA", "RGBA"):
        image = on_white(image)
        notices.append("laid on white, because JPEG has no transparency")
    if max_side and max(image.size) > max_side:
        notices.append(f"reduced from {image.width}x{image.height}")
        image.thumbnail((max_side, max_side), Image.Resampling.LANCZOS, reducing_gap=None)
    return Subject(name, np.asarray(image), notices, _busiest_window(image))


def _busiest_window(image: Image.Image) -> tuple[slice, slice]:
    """Codecs differ most where there is most detail."""
    gray = np.asarray(image.convert("L"), np.int16)
    detail = np.abs(np.diff(gray, axis=0, append=gray[-1:])) + np.abs(
        np.diff(gray, axis=1, append=gray[:, -1:])
    )
    rows, columns = (
        [slice(start, min(start + _CROP, side)) for start in range(0, max(1, side - _CROP + 1), _CROP // 4)]
        for side in gray.shape
    )
    return max(((row, column) for row in rows for column in columns), key=lambda window: detail[window].sum())
