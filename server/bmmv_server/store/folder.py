"""A store in a folder: a blob is a file, written aside, flushed to the disk and then moved into place."""

import errno
import fcntl
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

from .interface import Stat
from .scratch import Scratch, disk_errors


class FolderStore:
    is_local = True

    def __init__(self, folder: Path) -> None:
        self._root = folder.resolve()
        self._scratch = Scratch(self._root)
        self.folder: Path | None = self._root
        self.location = str(self._root)

    def stat(self, key: str) -> Stat | None:
        # Every request for a stream comes through here, and pathlib would triple the cost.
        try:
            found = os.stat(f"{self.location}/{key}")  # noqa: PTH116
        except FileNotFoundError:
            return None
        except OSError:
            with disk_errors():
                raise
        return Stat(found.st_size, found.st_mtime)

    def read(self, key: str, span: tuple[int, int] | None = None) -> bytes | None:
        with disk_errors(), suppress(FileNotFoundError), open(f"{self.location}/{key}", "rb", 0) as file:  # noqa: PTH123
            return os.pread(file.fileno(), span[1] - span[0], span[0]) if span else file.read()
        return None

    def write(self, key: str, data: bytes | Path) -> None:
        with disk_errors():
            self._put(key, data, os.replace)

    def create(self, key: str, data: bytes) -> bool:
        with disk_errors(), suppress(FileExistsError):
            self._put(key, data, _move_unless_taken)
            return True
        return False

    def delete(self, key: str) -> None:
        path = self._root / key
        with disk_errors(), suppress(FileNotFoundError):
            path.unlink()
            _flush(path.parent)
        # Emptied folders go too, or the listing would have to walk through them.
        with suppress(OSError):
            for parent in Path(key).parents[:-2]:
                (self._root / parent).rmdir()

    def swap(self, key: str, old: bytes, new: bytes | None) -> None:
        with disk_errors(), suppress(FileNotFoundError), locked((self._root / key).parent):
            if self.read(key) != old:
                return
            if new is None:
                self.delete(key)
            else:
                self.write(key, new)

    def keys(self, prefix: str, after: str, limit: int) -> list[str]:
        with disk_errors():
            return list(islice(self._walk(prefix, after), limit))

    def _walk(self, prefix: str, after: str) -> Iterator[str]:
        try:
            with os.scandir(self._root / prefix) as entries:
                names = sorted(entry.name + "/" * entry.is_dir(follow_symlinks=False) for entry in entries)
        except FileNotFoundError:
            return
        for name in names:
            key = prefix + name
            if not name.endswith("/"):
                if key > after:
                    yield key
            elif key > after or after.startswith(key):
                yield from self._walk(key, after)

    def _put(self, key: str, data: bytes | Path, move: Callable[[str, Path], None]) -> None:
        path = self._root / key
        _make_folder(self._root)
        with self._scratch.file() as file:
            if isinstance(data, Path):
                with data.open("rb") as source:
                    shutil.copyfileobj(source, file)
            else:
                file.write(data)
            file.flush()
            _sync(file.fileno())
            while True:
                try:
                    _make_folder(path.parent)
                    move(file.name, path)
                    break
                except FileNotFoundError:
                    # A deletion took the empty folder away in between.
                    if not Path(file.name).exists():
                        raise
        _flush(path.parent)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keeps out other threads and processes, on the disks that have locks."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _move_unless_taken(source: str, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.ENOTSUP):
            raise
        # Some disks (exFAT) have no hard links. There only the server's own lock keeps writers apart.
        if target.exists():
            raise FileExistsError from None
        Path(source).replace(target)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        with suppress(FileExistsError):
            folder.mkdir()
        _flush(folder.parent)


def _flush(folder: Path) -> None:
    """Makes a folder's list of names durable."""
    with suppress(FileNotFoundError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def _sync(descriptor: int) -> None:
    """On macOS, fsync leaves the bytes in the drive's own cache. Not every disk has the stronger call."""
    if command := getattr(fcntl, "F_FULLFSYNC", None):
        with suppress(OSError):
            fcntl.fcntl(descriptor, command)
            return
    os.fsync(descriptor)
