"""Reads pictures as people save them."""

import io
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageOps

from .._errors import LimitError, PictureError
from .._picture import MAX_PIXELS, Picture

FORMATS = ("JPEG", "PNG", "WEBP", "GIF", "TIFF", "BMP", "AVIF")


class Probe(NamedTuple):
    format: str
    width: int
    height: int


def _open(data: bytes, max_pixels: int) -> Image.Image:
    try:
        image = Image.open(io.BytesIO(data), formats=FORMATS)
    except Image.DecompressionBombError as error:
        raise LimitError(str(error)) from error
    except OSError as error:
        raise PictureError("not a picture") from error
    if image.width * image.height > max_pixels:
        raise LimitError(f"{image.width}x{image.height} is over the limit of {max_pixels} pixels")
    return image


def probe_picture(source: Any, *, max_pixels: int = MAX_PIXELS) -> Probe:
    image = _open(source if isinstance(source, bytes) else Path(source).read_bytes(), max_pixels)
    return Probe(image.format or "", *image.size)


def read_picture(source: Any, *, keep_depth: bool = True, max_pixels: int = MAX_PIXELS) -> Picture:
    if isinstance(source, np.ndarray):
        return Picture(source)
    image, size = source, None
    if not isinstance(source, Image.Image):
        data = source.read() if hasattr(source, "read") else source
        data = data if isinstance(data, bytes) else Path(data).read_bytes()
        image, size = _open(data, max_pixels), len(data)
    try:
        upright = ImageOps.exif_transpose(image)
    except OSError as error:
        raise PictureError(str(error)) from error
    if upright.mode not in ("L", "LA", "RGB", "RGBA", "I;16"):
        upright = upright.convert("RGBA" if upright.has_transparency_data else "RGB")
    return Picture(np.array(upright), image.format, size)
