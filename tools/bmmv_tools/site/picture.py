"""The work on one of a site's pictures. Each function runs in a process of its own."""

import io
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import bmmv
from bmmv.imaging import P3_PROFILE, in_srgb, read_reduced, save_options
from bmmv.probing import is_animated
from bmmv_pages import placeholders_of, placeholders_of_stream

Progress = Callable[[float], None]

_WEB_FORMATS = {"JPEG", "PNG", "WEBP", "AVIF", "GIF", "BMP"}
_ICON_PIXELS = 160 * 160
SMALL_FILE = 6000
_FLAT_SHARE = 0.5
"""A picture in which so many pixels repeat their neighbour may be line art."""
_LINE_ART = 2
"""It is line art if a lossless WebP of it takes less than this many times its stream."""
_WEBP_SIDE = 16383
_WHOLE_PIXELS = 1 << 25
"""A larger picture is never held whole. It is worth zooming into by region, even if it is line art."""
_SKETCH = (32, 32)
_SKETCHED_WIDTH = 1024
_FALLBACK_QUALITY = 82


@dataclass(frozen=True)
class Streamed:
    stream: bytes
    placeholders: list[str]
    credit: str = ""


def probe(file: Path, max_pixels: int | None) -> tuple[str, int, int]:
    """The format and the size. With no `max_pixels`, the limit is the encoder's own."""
    if max_pixels is None:
        bmmv.memory_to_encode(file)
    return bmmv.probe_picture(file, max_pixels=max_pixels or sys.maxsize)


def reason_to_leave(file: Path, max_pixels: int | None) -> str | None:
    """What the file's header shows. Raises for a file that cannot be read."""
    if file.suffix.lower() in (".svg", ".svgz"):
        return "SVG"
    if file.suffix.lower() in (".ico", ".cur"):
        return "small"
    kind, width, height = probe(file, max_pixels)
    if kind.upper() not in _WEB_FORMATS:
        return "not a web format"
    if is_animated(file):
        return "animated"
    return "small" if width * height <= _ICON_PIXELS or file.stat().st_size < SMALL_FILE else None


def make_stream(
    file: Path, quality: float, metadata: bool, max_pixels: int | None, progress: Progress
) -> Streamed | str:
    """The stream, or the reason to leave the picture as it is."""
    if _is_large(file):
        output = io.BytesIO()
        bmmv.encode_file(
            file,
            output,
            quality=quality,
            metadata=metadata,
            keep_depth=False,
            max_pixels=max_pixels,
            progress=progress,
        )
        credit = bmmv.Extras(lambda start, end: output.read(end - output.seek(start))).credit
        return Streamed(output.getvalue(), placeholders_of_stream(output), str(credit or ""))
    picture = _read(file, metadata, max_pixels)
    stream = bmmv.encode(picture, quality=quality, progress=progress)
    if _is_line_art(picture.pixels, len(stream)):
        return "line art"
    return Streamed(stream, placeholders_of(in_srgb(picture)), str(picture.credit or ""))


def make_sketch(file: Path, max_pixels: int | None, progress: Progress) -> bytes:
    """A few RGBA pixels, by which two files are known to hold one photograph."""
    image = Image.fromarray(in_srgb(_read(file, False, max_pixels, _SKETCHED_WIDTH)))
    return image.resize(_SKETCH, Image.Resampling.LANCZOS, reducing_gap=8).convert("RGBA").tobytes()


def make_fallback(
    file: Path, size: tuple[int, int], kind: str, metadata: bool, max_pixels: int | None, progress: Progress
) -> bytes:
    picture, output = _read(file, metadata, max_pixels, 2 * size[0]), io.BytesIO()
    options = save_options(P3_PROFILE if picture.gamut == "p3" else None, picture.credit)
    Image.fromarray(picture.pixels).resize(size, Image.Resampling.LANCZOS, reducing_gap=3).save(
        output, kind, quality=_FALLBACK_QUALITY, progressive=True, optimize=True, **options
    )
    return output.getvalue()


def _is_large(file: Path) -> bool:
    _, width, height = bmmv.probe_picture(file, max_pixels=sys.maxsize)
    return width * height > _WHOLE_PIXELS


def _read(file: Path, metadata: bool, max_pixels: int | None, least_width: int = 1) -> "bmmv.Picture":
    """A large picture comes reduced."""
    if _is_large(file):
        picture = read_reduced(file, least_width, max_pixels=max_pixels)
    else:
        picture = bmmv.read_picture(
            file, keep_depth=False, max_pixels=max_pixels or bmmv.MAX_PIXELS, keep_colours=True
        )
    return picture if metadata else replace(picture, credit=None)


def _is_line_art(pixels: NDArray[Any], stream_bytes: int) -> bool:
    samples = np.atleast_3d(pixels)
    flat = (samples[:, 1:] == samples[:, :-1]).all(axis=2).mean()
    if flat < _FLAT_SHARE or max(pixels.shape) > _WEBP_SIDE:
        return False
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "WEBP", lossless=True, quality=20, method=2)
    return file.tell() < _LINE_ART * stream_bytes
