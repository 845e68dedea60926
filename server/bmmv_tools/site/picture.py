"""Makes the stream of one of a site's pictures, or finds that it is better left alone."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

import bmmv
from bmmv_common.markup import placeholders_of

from .fitting import fitted_to

_WEB_FORMATS = {"JPEG", "PNG", "WEBP", "AVIF", "GIF", "BMP"}
_ICON_PIXELS = 160 * 160
_SMALL_FILE = 6000
_FLAT_SHARE = 0.5
"""A picture in which so many pixels repeat their neighbour may be line art."""
_LINE_ART = 2
"""It is line art if a lossless WebP of it takes less than this many times its stream."""
_COMPACT = 1.3
"""A stream of more than this many times the file's bytes is no improvement."""
_WEBP_SIDE = 16383


@dataclass(frozen=True)
class Streamed:
    stream: bytes
    width: int
    height: int
    """Of the ordinary picture. The stream may have been resized."""
    placeholders: dict[int, str]


def reason_to_leave(file: Path, max_pixels: int) -> str | None:
    """What the file's header shows. Raises for a file that cannot be read."""
    if file.suffix.lower() in (".svg", ".svgz"):
        return "SVG"
    if file.suffix.lower() in (".ico", ".cur"):
        return "small"
    kind, width, height = bmmv.probe_picture(file, max_pixels=max_pixels)
    if kind.upper() not in _WEB_FORMATS:
        return "not a web format"
    if kind != "JPEG" and _is_animated(file):
        return "animated"
    return "small" if width * height <= _ICON_PIXELS or file.stat().st_size < _SMALL_FILE else None


def make_stream(
    file: Path, shown_width: int | None, quality: float, max_pixels: int, progress: Callable[[float], None]
) -> Streamed | str:
    """The stream, or the reason to leave the picture as it is."""
    pixels = bmmv.read_picture(file, keep_depth=False, max_pixels=max_pixels).pixels
    height, width = pixels.shape[:2]
    fitted = fitted_to(pixels, shown_width) if shown_width else pixels
    stream = bmmv.encode(fitted, quality=quality, progress=progress)
    if _is_line_art(pixels, len(stream)):
        return "line art"
    scale = max(fitted.shape[1] // shown_width, 1) if shown_width else 1
    if bmmv.info(stream).scales.get(scale, 0) > _COMPACT * file.stat().st_size:
        return "compact already"
    return Streamed(stream, width, height, placeholders_of(pixels))


def _is_animated(file: Path) -> bool:
    try:
        with Image.open(file) as image:
            return bool(getattr(image, "is_animated", False))
    except (UnidentifiedImageError, Image.DecompressionBombError, OSError, ValueError, EOFError):
        return False  # Our own reader says what is wrong with it.


def _is_line_art(pixels: NDArray[Any], stream_bytes: int) -> bool:
    samples = np.atleast_3d(pixels)
    flat = (samples[:, 1:] == samples[:, :-1]).all(axis=2).mean()
    if flat < _FLAT_SHARE or max(pixels.shape) > _WEBP_SIDE:
        return False
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "WEBP", lossless=True, quality=20, method=2)
    return file.tell() < _LINE_ART * stream_bytes
