"""Encodes one picture file. It imports little, since a command's start is most of a small picture's time."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

import bmmv

from .files import atomic_file

Progress = Callable[[float], None]
Notices = tuple[str, ...]

_STREAM_OPTIONS = {"quality", "lossless", "bpp", "max_bytes", "tune", "metadata"}


def encode_into(
    source: str | Path | IO[bytes],
    output: Path | IO[bytes],
    options: dict[str, Any],
    max_pixels: int | None,
    progress: Progress,
) -> Notices:
    """`options` are those of `bmmv.encode`."""
    own = {name: value for name, value in options.items() if name != "codec"}
    if options["codec"] == "bmmv" and own.keys() <= _STREAM_OPTIONS:
        return bmmv.encode_file(source, output, max_pixels=max_pixels, progress=progress, **own).notices
    picture = bmmv.read_picture(source, max_pixels=max_pixels or bmmv.MAX_PIXELS)
    data = bmmv.encode(picture, progress=progress, **options)
    with atomic_file(output) if isinstance(output, Path) else nullcontext(output) as file:
        file.write(data)
    return picture.notices
