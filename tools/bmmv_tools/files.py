"""Writes a file whole or not at all, and tells what it would replace."""

import hashlib
import re
from pathlib import Path

from bmmv.files import atomic_file

__all__ = ["DRAFTS", "atomic_file", "file_digest", "holds_other_than"]

DRAFTS = ".bmmv-*.part"
"""What `atomic_file` leaves if its process is killed."""

_SIGNATURES = {
    "BMMV": rb"BMMV|BMPC",
    "HTML": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html)",
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WebP": rb"(?s)RIFF....WEBP",
}
_SIGNATURE_BYTES = 256


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def holds_other_than(kind: str, path: Path) -> bool:
    """Whether writing that kind of file would destroy one of another. Its bytes decide, not its name."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    return bool(start) and not re.match(_SIGNATURES[kind], start)
