"""From a picture's file to its stream and record. Jobs, `bmmv verify` and `bmmv export` all come here."""

import io
from collections.abc import Callable
from contextlib import nullcontext
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import bmmv

from .records import Options, Record, describe_file


def encode_into(
    stream: IO[bytes],
    original: bytes | Path,
    options: Options,
    *,
    key: str,
    name: str,
    created: datetime,
    credit: str | None = None,
    max_pixels: int | None,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Record:
    """`stream` is an empty file, open for writing and reading. Neither file need fit in memory."""
    # As an open file, since errors would name a path, and clients see them.
    with original.open("rb") if isinstance(original, Path) else nullcontext(original) as source:
        encoded = bmmv.encode_file(
            source,
            stream,
            lossless=options.lossless,
            quality=options.quality,
            bpp=options.bpp,
            metadata=options.metadata,
            keep_depth=options.lossless,
            max_pixels=max_pixels,
            threads=threads,
            progress=progress,
        )
    stream.flush()
    return describe_file(
        stream, encoded.qualities, key=key, name=name, created=created, notices=encoded.notices, credit=credit
    )


def encode_original(original: bytes | Path, options: Options, **details: Any) -> tuple[Record, bytes]:
    """`encode_into`, for a stream that is wanted in memory."""
    stream = io.BytesIO()
    return encode_into(stream, original, options, **details), stream.getvalue()
