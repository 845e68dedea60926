"""What was found in a served folder before, so that a restart reads only the files that have changed.

It is only a short cut: without it every file is hashed again, but none is encoded again.
"""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from bmmv_ingest.scan import Signature
from bmmv_server.library import keys
from bmmv_server.store import Store

_SAMPLE = 200


@dataclass
class Manifest:
    files: dict[str, tuple[Signature, str]] = field(default_factory=dict)
    """For each path, its signature and its picture's key."""
    left: set[str] = field(default_factory=set)
    """The keys of pictures whose places have yet to be brought into step with `files`."""
    folders: dict[str, str] = field(default_factory=dict)
    """The identity of each folder when it last held a known file."""
    metadata: bool = True
    """Whether those pictures were encoded with their credit."""

    @staticmethod
    def key_for(root: Path) -> str:
        return f"{keys.FOLDERS}{hashlib.sha256(os.fsencode(root)).hexdigest()[:24]}.json"

    @classmethod
    def load(cls, store: Store, key: str) -> "Manifest":
        # Not pydantic: a path may hold lone surrogates, which it refuses.
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            saved = json.loads(store.read(key) or b"")
            files = {path: (Signature(*signature), key) for path, (signature, key) in saved["files"].items()}
            # The first releases kept only one path in a picture's record.
            left = set(saved["left"]) | (set() if "places" in saved else {key for _, key in files.values()})
            return cls(files, left, dict(saved.get("folders", {})), saved.get("metadata", True))
        return cls()

    def save(self, store: Store, key: str) -> None:
        saved = {"files": self.files, "left": sorted(self.left), "folders": self.folders}
        store.write(key, json.dumps(saved | {"metadata": self.metadata, "places": True}).encode())

    def copy(self) -> "Manifest":
        return Manifest(dict(self.files), set(self.left), dict(self.folders), self.metadata)

    def describes(self, root: Path) -> bool:
        """Whether most of its files are in that folder. A copy may have other times, so sizes must do."""
        found = sum(_size_of(root / path) == self.files[path][0].size for path in self.sample)
        return found > 0 and 2 * found >= len(self.sample)

    @property
    def sample(self) -> list[str]:
        return list(self.files)[:: len(self.files) // _SAMPLE + 1]

    def forget(self, path: str) -> None:
        if known := self.files.pop(path, None):
            self.left.add(known[1])


def _size_of(file: Path) -> int | None:
    try:
        return file.stat().st_size
    except OSError:
        return None
