"""A folder that `bmmv export` or `bmmv site` brings up to date."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from urllib.parse import quote, unquote_to_bytes

import bmmv

from .files import DRAFTS, atomic_file, file_digest

_UNKNOWN_DIGEST = "-"


def check_folders(source: Path, out: Path) -> None:
    if not source.is_dir():
        raise bmmv.OptionError(f"{source}: there is no such folder")
    if out.resolve().is_relative_to(source.resolve()) or source.resolve().is_relative_to(out.resolve()):
        raise bmmv.OptionError(f"{out}: neither this folder nor {source} may be inside the other")


class Output:
    """A file that is right already keeps its date, so that it is not uploaded again.

    What earlier runs wrote and this one does not is removed, and the user's own files stay. Earlier files are
    those given to `adopt`, and those in the `journal`. Each is added to that before it is written, so however
    a run ends, the next one knows what it left.
    """

    def __init__(self, folder: Path, journal: Path | None = None) -> None:
        self.folder, self._journal = folder, journal
        self.is_empty = not folder.exists() or all(entry.name == ".git" for entry in folder.iterdir())
        self._earlier = _read_journal(journal) if journal and not self.is_empty else {}
        self.files: dict[str, str] = {}
        """The digest of each file of this run."""

    def holds_earlier_files(self) -> bool:
        """Whether this is still the folder that the journal describes."""
        return any(self._holds(path, digest) for path, digest in self._earlier.items())

    def adopt(self, paths: Iterable[str]) -> None:
        self._earlier = dict.fromkeys(paths, _UNKNOWN_DIGEST) | self._earlier

    @contextmanager
    def updating(self) -> Iterator[None]:
        """A first run that fails leaves nothing behind. A later one leaves the earlier site working."""
        was_there = self.folder.exists()
        self._rewrite_journal(self._earlier)
        self.folder.mkdir(parents=True, exist_ok=True)
        for draft in list(self.folder.rglob(DRAFTS)):
            draft.unlink()
        try:
            yield
        except BaseException:
            for path in self.files if self.is_empty else ():
                self.remove(path)
            if not was_there:
                with suppress(OSError):
                    self.folder.rmdir()
            raise
        for path in self._earlier.keys() - self.files.keys():
            self.remove(path)
        self._rewrite_journal(self.files)

    def keep(self, path: str) -> None:
        self.files.setdefault(path, _UNKNOWN_DIGEST)

    def write(self, path: str, content: bytes) -> None:
        if target := self._claim(path, hashlib.sha256(content).hexdigest()):
            with atomic_file(target) as file:
                file.write(content)

    def copy(self, source: Path, path: str) -> None:
        """Contents are compared, because reproducible builds give every file the same date."""
        if target := self._claim(path, file_digest(source)):
            status, replaced = source.stat(), target.exists() and target.stat().st_mtime_ns
            with source.open("rb") as original, atomic_file(target) as file:
                shutil.copyfileobj(original, file)
            # rsync and ETags go by the date, so a changed file must get a later one.
            if not replaced or status.st_mtime_ns > replaced:
                os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))

    def remove(self, path: str) -> None:
        target = self.folder / path
        if not target.parent.resolve().is_relative_to(self.folder.resolve()):
            return
        if target.is_file():
            target.unlink()
        with suppress(OSError):
            for folder in PurePosixPath(path).parents[:-1]:
                (self.folder / folder).rmdir()

    def _holds(self, path: str, digest: str) -> bool:
        return (self.folder / path).is_file() and file_digest(self.folder / path) == digest

    def _claim(self, path: str, digest: str) -> Path | None:
        """Where to write the file, or None if it is right already."""
        self.files[path] = digest
        if self._journal and self._earlier.get(path) != digest:
            with self._journal.open("ab") as journal:
                journal.write(_journal_line(path, digest))
        target = self._clear_way(path)
        return None if self._holds(path, digest) else target

    def _clear_way(self, path: str) -> Path:
        """A link is replaced and not followed, and a file may have become a folder since the last run."""
        target = self.folder / path
        for folder in reversed(PurePosixPath(path).parents[:-1]):
            if (self.folder / folder).is_file() or (self.folder / folder).is_symlink():
                (self.folder / folder).unlink()
        if target.is_symlink():
            target.unlink()
        elif target.is_dir():
            for old in self._earlier:
                if old.startswith(f"{path}/"):
                    self.remove(old)
        target.parent.mkdir(parents=True, exist_ok=True)
        return target

    def _rewrite_journal(self, files: dict[str, str]) -> None:
        if self._journal:
            with atomic_file(self._journal) as journal:
                journal.writelines(_journal_line(path, digest) for path, digest in files.items())


def _journal_line(path: str, digest: str) -> bytes:
    return f"{digest} {quote(os.fsencode(path))}\n".encode()


def _read_journal(journal: Path) -> dict[str, str]:
    """A full disk may have cut the last line short. Its file was then never written."""
    text = journal.read_text("ascii", "replace") if journal.exists() else ""
    lines = (line.partition(" ") for line in text.split("\n")[:-1])
    return {os.fsdecode(unquote_to_bytes(path)): digest for digest, _, path in lines if path}
