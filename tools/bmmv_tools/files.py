"""Writes a file whole or not at all, and tells what it would replace."""

import hashlib
from pathlib import Path

from bmmv.files import atomic_file
from bmmv.probing import SIGNATURE_BYTES, kind_of

__all__ = ["DRAFTS", "atomic_file", "file_digest", "holds_other_than"]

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
