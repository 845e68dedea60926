"""A folder that `bmmv export` or `bmmv site` brings up to date."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

import bmmv

from .files import DRAFTS, atomic_file, file_digest

LEDGER = "bmmv/written.txt"
_TITLE = b"By these digests bmmv knows the files that it wrote here. Source: "
_LINK = "link"
"""In place of a digest, for anything but a plain file."""


def check_folders(source: Path, out: Path) -> None:
    if not source.is_dir():
        raise bmmv.OptionError(f"{source}: there is no such folder")
    if out.resolve().is_relative_to(source.resolve()) or source.resolve().is_relative_to(out.resolve()):
        raise bmmv.OptionError(f"{out}: neither this folder nor {source} may be inside the other")


class Output:
    """Removes and overwrites only what earlier runs provably wrote, so the user's own files and edits stay.

    The proof is the ledger. Its first line stands for the source, and each other line for one file's path and
    content. They are digests, so the ledger can be published without showing what the site holds. A line is
    added before its file is written, so however a run ends, the next one knows what it left.

    A file that is right already keeps its date, so that it is not uploaded again.
    """

    def __init__(self, folder: Path, source: Path) -> None:
        """If `folder` is the source itself there is no ledger, and the caller answers for what it writes."""
        self.folder, self._source = folder, source
        self._ledger = None if folder == source else folder / LEDGER
        self.present = dict(_walk(folder, "")) if self._ledger and folder.exists() else {}
        """The digest of each file that was there before this run."""
        self.is_empty = bool(self._ledger) and not self.present
        has_ledger = self.present.pop(LEDGER, _LINK) != _LINK
        lines = (folder / LEDGER).read_bytes().splitlines(keepends=True) if has_ledger else []
        self.has_ledger = bool(lines) and lines[0].startswith(_TITLE)
        self.is_from_elsewhere = self.has_ledger and lines[0] != self._title()
        """Whether it was written from another folder, or the source has moved."""
        listed = set(lines)
        self.earlier = {path for path, digest in self.present.items() if _line(path, digest) in listed}
        self.files: dict[str, str] = {}
        """The digest of each file of this run."""

    def adopt(self, paths: Iterable[str]) -> None:
        """For files of which the caller has another proof."""
        self.earlier.update(paths)

    def require_free(self, paths: Iterable[str]) -> None:
        """Raises if writing these would destroy a file that is not provably ours."""
        for path in paths:
            for way in (path, *map(str, PurePosixPath(path).parents[:-1])):
                if way in self.present and way not in self.earlier:
                    raise bmmv.OptionError(
                        f"{self.folder / way}: bmmv did not write this from {self._source}, or it has been "
                        "edited since, so it is not overwritten; move it away or delete it"
                    )

    @contextmanager
    def updating(self) -> Iterator[None]:
        """A first run that fails leaves nothing behind. A later one leaves the earlier site working."""
        was_there = self.folder.exists()
        self.require_free([LEDGER])
        self.folder.mkdir(parents=True, exist_ok=True)
        for draft in list(self.folder.rglob(DRAFTS)):
            draft.unlink()
        try:
            self._write_ledger({path: self.present[path] for path in self.earlier & self.present.keys()})
            yield
        except BaseException:
            for path in (*self.files, LEDGER) if self.is_empty else ():
                self._remove(path)
            if not was_there:
                with suppress(OSError):
                    self.folder.rmdir()
            raise
        for path in self.earlier - self.files.keys():
            self._remove(path)
        self._write_ledger(self.files)

    def keep(self, path: str) -> None:
        if path in self.earlier and path in self.present:
            self.files.setdefault(path, self.present[path])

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

    def _remove(self, path: str) -> None:
        target = self.folder / path
        if not target.parent.resolve().is_relative_to(self.folder.resolve()):
            return
        if target.is_file():
            target.unlink()
        with suppress(OSError):
            for folder in PurePosixPath(path).parents[:-1]:
                (self.folder / folder).rmdir()

    def _claim(self, path: str, digest: str) -> Path | None:
        """Where to write the file, or None if it is right already."""
        target = self.folder / path
        held = self.files.get(path) or self.present.get(path) or (target.is_file() and file_digest(target))
        if held != digest:
            self.require_free([path])
        self.files[path] = digest
        if held == digest:
            return None
        if self._ledger:
            with self._ledger.open("ab") as ledger:
                ledger.write(_line(path, digest))
        self._clear_way(path)
        return target

    def _clear_way(self, path: str) -> None:
        """A link is replaced and not followed, and a file may have become a folder since the last run."""
        target = self.folder / path
        for old in self.earlier.intersection(map(str, PurePosixPath(path).parents)):
            self._remove(old)
        if target.is_symlink():
            target.unlink()
        elif target.is_dir():
            for old in self.earlier:
                if old.startswith(f"{path}/"):
                    self._remove(old)
        target.parent.mkdir(parents=True, exist_ok=True)

    def _title(self) -> bytes:
        """The way from the output to the source stays the same when a project moves, or is checked out."""
        try:
            way = os.path.relpath(self._source, self.folder)
        except ValueError:  # On Windows, there is none between drives.
            way = str(self._source.absolute())
        return _TITLE + _line(Path(way).as_posix(), "")

    def _write_ledger(self, files: Mapping[str, str]) -> None:
        content = b"".join([self._title(), *sorted(_line(*pair) for pair in files.items())])
        if self._ledger and not (self._ledger.is_file() and self._ledger.read_bytes() == content):
            self._ledger.parent.mkdir(exist_ok=True)
            with atomic_file(self._ledger) as ledger:
                ledger.write(content)


def _line(path: str, digest: str) -> bytes:
    return hashlib.sha256(os.fsencode(f"{digest} {path}")).hexdigest()[:16].encode() + b"\n"


def _walk(folder: Path, prefix: str) -> Iterator[tuple[str, str]]:
    for entry in folder.iterdir():
        if entry.name == ".git" or fnmatchcase(entry.name, DRAFTS):
            continue
        if entry.is_dir() and not entry.is_symlink():
            yield from _walk(entry, f"{prefix}{entry.name}/")
        else:
            is_plain = entry.is_file() and not entry.is_symlink()
            yield prefix + entry.name, file_digest(entry) if is_plain else _LINK
