"""What `bmmv site` keeps between runs, outside the folder that is published."""

import hashlib
import os
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from platformdirs import user_cache_path

from bmmv_tools.files import atomic_file

_UNUSED_SECONDS = 30 * 24 * 3600
"""Entries are not dropped at once, because branches and sites may share a cache."""
_DIGEST_BYTES = hashlib.sha256().digest_size


class Cache:
    """Entries by key. One that is damaged counts as missing."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._entries = folder, folder / "bmmv-entries"
        self._entries.mkdir(parents=True, exist_ok=True)

    def get(self, key: str) -> bytes | None:
        try:
            entry = (self._entries / key).read_bytes()
            os.utime(self._entries / key)
        except OSError:
            return None
        digest, content = entry[:_DIGEST_BYTES], entry[_DIGEST_BYTES:]
        return content if hashlib.sha256(content).digest() == digest else None

    def put(self, key: str, content: bytes) -> None:
        with atomic_file(self._entries / key) as file:
            file.writelines([hashlib.sha256(content).digest(), content])

    def journal_of(self, out: Path) -> set[tuple[str, str]]:
        """The path and digest of each file that a release before 2.0 noted as written to `out`."""
        with suppress(OSError, ValueError):
            way = os.path.relpath(out.resolve(), self.folder.resolve())
            lines = (self.folder / f"bmmv-journal-{_short_digest(way)}").read_text().splitlines()
            return {(unquote(path), digest) for digest, path in map(str.split, lines)}
        return set()

    def prune(self) -> None:
        for entry in self._entries.iterdir():
            with suppress(OSError):
                if re.fullmatch("[0-9a-f]+", entry.name) and _is_unused(entry):
                    entry.unlink()


def default_cache(out: Path) -> Cache:
    """Each output has one of its own in the user's cache folder, which goes some time after the output."""
    home = user_cache_path("bmmv") / "sites"
    cache = Cache(home / _short_digest(str(out.resolve())))
    (cache.folder / "output").write_bytes(os.fsencode(out.resolve()))
    for record in home.glob("*/output"):
        with suppress(OSError):
            if _is_unused(record) and not Path(os.fsdecode(record.read_bytes())).exists():
                shutil.rmtree(record.parent)
    return cache


def _is_unused(file: Path) -> bool:
    return time.time() - file.stat().st_mtime > _UNUSED_SECONDS


def _short_digest(path: str) -> str:
    return hashlib.sha256(os.fsencode(path)).hexdigest()[:16]
