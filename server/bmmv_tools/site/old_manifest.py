"""Reads `.bmmv-site.json`, in which release 1.0 kept its state inside the output."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from pydantic import BaseModel, ValidationError

from .picture import Streamed

OLD_MANIFEST = ".bmmv-site.json"


class _Stream(BaseModel):
    path: str
    sha256: str
    width: int
    height: int
    placeholders: dict[int, str]


class OldManifest(BaseModel):
    files: list[str] = []
    pictures: dict[str, _Stream | str] = {}

    @classmethod
    def read(cls, folder: Path) -> "OldManifest | None":
        try:
            return cls.model_validate_json((folder / OLD_MANIFEST).read_bytes())
        except (FileNotFoundError, ValidationError):
            return None

    def paths(self) -> list[str]:
        return [OLD_MANIFEST, *map(_unescaped, self.files)]

    def results(self, folder: Path) -> Iterator[tuple[str, Streamed | str]]:
        """By key, each stream that is still whole, and each reason to leave a picture."""
        for key, known in self.pictures.items():
            if not key.isalnum():
                continue
            if isinstance(known, str):
                yield key, known
                continue
            with suppress(OSError):
                stream = (folder / _unescaped(known.path)).read_bytes()
                if hashlib.sha256(stream).hexdigest() == known.sha256:
                    yield key, Streamed(stream, known.width, known.height, known.placeholders)


def _unescaped(path: str) -> str:
    return unquote(path, errors="surrogateescape")
