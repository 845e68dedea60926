"""Writes a file whole or not at all, and tells what it would replace."""

import hashlib
from contextlib import suppress
from pathlib import Path

import bmmv
from bmmv.files import atomic_file
from bmmv.probing import SIGNATURE_BYTES, kind_of

__all__ = ["DRAFTS", "atomic_file", "check_no_master", "file_digest", "holds_other_than"]

DRAFTS = f".bmmv-{'[0-9a-f]' * 16}.part"
"""What `atomic_file` leaves if its process is killed."""

_KINDS = {"BMMV": "a BMMV stream", "HTML": "a web page"}


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def holds_other_than(kind: str, path: Path) -> bool:
    """Whether writing that kind of file would destroy one of another. Its bytes decide, not its name."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(SIGNATURE_BYTES)
    return bool(start) and kind_of(start) != _KINDS.get(kind, kind)


def check_no_master(path: Path) -> None:
    """A lossless stream may be the only copy of its picture, so a lossy one must not take its name."""
    with suppress(bmmv.StreamError):
        if path.is_file() and bmmv.describe(path)["lossless"]:
            raise bmmv.OptionError(f"{path} exists and is lossless: to overwrite it, give --force")
