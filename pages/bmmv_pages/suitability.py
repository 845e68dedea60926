"""Which pictures are better left as they are, and which files hold one photograph."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

SMALL_FILE = 6000
WHOLE_PIXELS = 1 << 25
"""A larger picture is never held whole. It is worth zooming into by region, even if it is line art."""
FOREIGN = "not a web format"

_WEB_FORMATS = {"JPEG", "PNG", "WEBP", "AVIF", "GIF", "BMP"}
_ICON_PIXELS = 160 * 160
_FLAT_SHARE = 0.5
"""A picture in which so many pixels repeat their neighbour may be line art."""
_SAMPLED_ROWS = 256
_LINE_ART = 2
"""It is line art if a lossless WebP of it takes less than this many times its stream."""
_SAMPLED_FROM_ROWS, _BAND_ROWS, _ONE_BAND_IN = 1500, 16, 11
_WEBP_SIDE = 16383
_SKETCH = (32, 32)
_SAME_SHAPE = 0.015
"""Rounding the sides of a thumbnail changes its shape by up to this share."""
_SAME_ON_AVERAGE, _SAME_EVERYWHERE = 3, 16
"""Levels by which the sketches of one photograph differ. Another edit, or a watermark, differs by more."""


def reason_to_leave(kind: str, pixels: int, size: int, is_animated: bool) -> str | None:
    """From what a file's header shows. `kind` is its format, and `size` its length."""
    if kind.upper() not in _WEB_FORMATS:
        return FOREIGN
    if is_animated:
        return "animated"
    return "small" if pixels <= _ICON_PIXELS or size < SMALL_FILE else None


def is_line_art(pixels: NDArray[Any], stream_bytes: int) -> bool:
    samples = np.atleast_3d(pixels)[:: len(pixels) // _SAMPLED_ROWS + 1]
    flat = (samples[:, 1:] == samples[:, :-1]).all(axis=2).mean()
    if flat < _FLAT_SHARE or max(pixels.shape) > _WEBP_SIDE:
        return False
    # A photograph with a clear sky gets this far. Some of its rows show that it is nowhere near line art.
    if len(pixels) >= _SAMPLED_FROM_ROWS:
        bands = pixels[np.arange(len(pixels)) // _BAND_ROWS % _ONE_BAND_IN == 0]
        if _lossless_bytes(bands) * len(pixels) / len(bands) > 2 * _LINE_ART * stream_bytes:
            return False
    return _lossless_bytes(pixels) < _LINE_ART * stream_bytes


def _lossless_bytes(pixels: NDArray[Any]) -> int:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "WEBP", lossless=True, quality=20, method=2)
    return file.tell()


def sketch_of(pixels: NDArray[Any]) -> bytes:
    """A few RGBA pixels, for `is_one_photograph`."""
    small = Image.fromarray(pixels).resize(_SKETCH, Image.Resampling.LANCZOS, reducing_gap=8)
    return small.convert("RGBA").tobytes()


def is_one_photograph(sketches: tuple[bytes, bytes], shapes: tuple[float, float]) -> bool:
    """`shapes` are the two pictures' widths over their heights."""
    one, other = (np.frombuffer(sketch, np.uint8).astype(np.int16) for sketch in sketches)
    difference = np.abs(one - other)
    return bool(
        abs(shapes[0] / shapes[1] - 1) < _SAME_SHAPE
        and difference.mean() < _SAME_ON_AVERAGE
        and difference.max() < _SAME_EVERYWHERE
    )
