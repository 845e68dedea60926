"""Holds the coded lanes until their order is known: in memory while they are small, and then on disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile
from threading import Lock
from typing import IO

SPOOL_MEMORY = 1 << 26


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock, self._size = file, Lock(), 0

    def add(self, data: memoryview) -> int:
        """Returns the offset at which `read` finds the data. Any thread may call it."""
        with self._lock:
            offset = self._file.seek(self._size)
            self._size += self._file.write(data)
        return offset

    def read(self, offset: int, length: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(length)


@contextmanager
def new_spool(folder: Path | None = None) -> Iterator[Spool]:
    with SpooledTemporaryFile(SPOOL_MEMORY, dir=None if folder is None else str(folder)) as file:
        yield Spool(file)
