"""Opens whatever holds a file's bytes, and words the errors of reading it."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeAlias

from PIL import Image

from ..._base.errors import BmmvError, LimitError, PictureError
from ..._base.pixels import Pixels

FileSource: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]
PictureSource: TypeAlias = FileSource | Image.Image | Pixels


@contextmanager
def opened(source: FileSource) -> Iterator[IO[bytes]]:
    """Yields a seekable file. Errors about a path start with that path."""
    if isinstance(source, bytes | bytearray | memoryview):
        yield io.BytesIO(source)
    elif isinstance(source, str | os.PathLike):
        try:
            with Path(source).open("rb") as file:
                yield _seekable(file)
        except (OSError, ValueError) as error:
            raise PictureError(f"{os.fspath(source)}: {getattr(error, 'strerror', error)}") from error
        except (PictureError, LimitError) as error:
            raise type(error)(f"{os.fspath(source)}: {error}") from error.__cause__
    elif not hasattr(source, "read"):
        raise PictureError(
            f"expected a path, bytes, a binary file, a PIL image or an array, not {type(source).__name__}"
        )
    elif isinstance(source, io.TextIOBase) or getattr(source, "closed", False):
        raise PictureError("the file must be open in binary mode")
    else:
        yield _seekable(source)


def _seekable(file: IO[bytes]) -> IO[bytes]:
    return file if hasattr(file, "seekable") and file.seekable() else io.BytesIO(file.read())


def read_at(file: IO[bytes], offset: int, length: int = -1) -> bytes:
    """Reads less if the file ends first, and never allocates for a length that the file does not have."""
    available = file.seek(0, io.SEEK_END) - offset
    if available <= 0:
        return b""
    file.seek(offset)
    return file.read(available if length < 0 else min(length, available))


def cut_off(name: str) -> PictureError:
    return PictureError(f"the {name} file is cut off: it is truncated before the end of the picture")


@contextmanager
def decoder_errors(what: str) -> Iterator[None]:
    """Decoders raise errors of almost every type on damaged data."""
    try:
        yield
    except (BmmvError, MemoryError):
        raise
    except Image.DecompressionBombError as error:
        raise LimitError(f"the {what} is over Pillow's limit: {error}") from error
    except Exception as error:
        detail = " ".join(str(error).split()) or type(error).__name__
        cause = "of a kind that cannot be read, or is " * ("support" in detail.lower())
        raise PictureError(f"the {what} is {cause}damaged or cut off: {detail}") from error
