"""The work on one of a site's pictures. Each function runs in a process of its own."""

import io
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from PIL import Image

import bmmv
from bmmv.imaging import P3_PROFILE, in_srgb, read_reduced, resized_to, save_options
from bmmv.probing import is_animated
from bmmv_pages import placeholders_of, placeholders_of_stream, suitability

Progress = Callable[[float], None]

_SKETCHED_WIDTH = 1024
_FALLBACK_QUALITY = 82
_FIRST_SIDE = 136
"""Larger placeholders take most of the time, and only a page with few pictures has room for one."""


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
    return suitability.reason_to_leave(kind, width * height, file.stat().st_size, is_animated(file))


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
    if suitability.is_line_art(picture.pixels, len(stream)):
        return "line art"
    return Streamed(stream, placeholders_of(in_srgb(picture), _FIRST_SIDE), str(picture.credit or ""))


def make_placeholders(file: Path, max_pixels: int | None, progress: Progress) -> list[str]:
    """All of them. For a picture that is held whole, `make_stream` gives only the small ones."""
    return placeholders_of(in_srgb(_read(file, False, max_pixels)))


def make_sketch(file: Path, max_pixels: int | None, progress: Progress) -> bytes:
    return suitability.sketch_of(in_srgb(_read(file, False, max_pixels, _SKETCHED_WIDTH)))


def make_fallback(
    file: Path, size: tuple[int, int], kind: str, metadata: bool, max_pixels: int | None, progress: Progress
) -> bytes:
    picture, output = _read(file, metadata, max_pixels, 2 * size[0]), io.BytesIO()
    options = save_options(P3_PROFILE if picture.gamut == "p3" else None, picture.credit)
    Image.fromarray(resized_to(picture.pixels, size)).save(
        output, kind, quality=_FALLBACK_QUALITY, progressive=True, optimize=True, **options
    )
    return output.getvalue()


def _is_large(file: Path) -> bool:
    _, width, height = bmmv.probe_picture(file, max_pixels=sys.maxsize)
    return width * height > suitability.WHOLE_PIXELS


def _read(file: Path, metadata: bool, max_pixels: int | None, least_width: int = 1) -> "bmmv.Picture":
    """A large picture comes reduced."""
    if _is_large(file):
        picture = read_reduced(file, least_width, max_pixels=max_pixels)
    else:
        picture = bmmv.read_picture(
            file, keep_depth=False, max_pixels=max_pixels or bmmv.MAX_PIXELS, keep_colours=True
        )
    return picture if metadata else replace(picture, credit=None)
