"""Recognises a file by its first bytes, so that only the formats listed here ever reach a decoder."""

import logging
from importlib import import_module
from typing import IO

from ...._base.errors import PictureError
from ...signatures import PICTURES, SIGNATURE_BYTES, kind_of
from ..source import decoder_errors, read_at
from ..stored import Stored

# The module whose `describe(file)` reads each format. Modules load their libraries on first use.
_MODULES = {name: name.lower().replace(" ", "") for name in PICTURES}

# With no handler at all, Python would print these libraries' remarks about odd files on stderr.
for _library in ("imagecodecs", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def describe(file: IO[bytes]) -> tuple[str, Stored]:
    """The name of the file's format, and what its header says."""
    if not (start := read_at(file, 0, SIGNATURE_BYTES)):
        raise PictureError("the file is empty")
    if (name := kind_of(start)) not in PICTURES:
        raise not_accepted(name)
    reader = import_module(f".{_MODULES[name]}", __name__)
    with decoder_errors(f"{name} file"):
        return name, reader.describe(file)


def not_accepted(kind: str) -> PictureError:
    *names, last = PICTURES
    return PictureError(f"this is {kind}, not a {', '.join(names)} or {last} picture")
