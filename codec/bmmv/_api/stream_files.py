"""Takes a stream as bytes or as a path, and tells the stream from the papers' files. Needs no numba."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeAlias

from .._base.errors import LimitError, OptionError, StreamError

StreamSource: TypeAlias = bytes | bytearray | memoryview | str | os.PathLike[str]

PAPERS_MAGIC = b"BMPC"
"""Known here so that a stream is read without importing the papers' codecs."""


def is_papers(start: bytes) -> bool:
    return start.startswith(PAPERS_MAGIC)


@contextmanager
def opened_stream(source: StreamSource) -> Iterator[IO[bytes]]:
    """Errors about a path start with that path."""
    if not isinstance(source, str | os.PathLike):
        try:
            data = source if isinstance(source, bytes) else memoryview(source)
        except TypeError:
            raise OptionError(f"a stream must be bytes or a path, not {type(source).__name__}") from None
        yield io.BytesIO(data if isinstance(data, bytes) else data.tobytes())
        return
    try:
        with Path(source).open("rb") as file:
            yield file if file.seekable() else io.BytesIO(file.read())
    except OSError as error:
        raise StreamError(f"{os.fspath(source)}: {error.strerror}") from error
    except (StreamError, LimitError) as error:
        raise type(error)(f"{os.fspath(source)}: {error}") from None
