"""Moves a rendition from memory to a temporary file when its readers are slow to take it.

Otherwise each stalled reader would keep a whole rendition in memory, long after the cache had dropped it.
"""

import asyncio
import os
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO

from bmmv_server.threads import in_bulk_thread, in_read_thread

from .decoding import Rendition

_SMALL_BYTES = 128 << 10
"""A connection's own buffers take about as much."""
_PATIENCE_SECONDS = 0.25


class Body:
    """One rendition's bytes, for all the answers that are sending them. It lives as long as they do."""

    def __init__(self, data: bytes) -> None:
        self._content: bytes | IO[bytes] = data

    async def read(self, start: int, end: int) -> bytes:
        if isinstance(self._content, bytes):
            return self._content[start:end]
        return await in_read_thread(self._read_file, self._content, start, end)

    def _read_file(self, file: IO[bytes], start: int, end: int) -> bytes:
        """A method, so that the file stays open even if the answer is cancelled meanwhile."""
        return os.pread(file.fileno(), end - start, start)

    def move_to(self, folder: Path) -> None:
        """It stays in memory if the disk is full."""
        assert isinstance(self._content, bytes)
        with suppress(OSError):
            folder.mkdir(exist_ok=True)
            file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
            weakref.finalize(self, file.close)
            if file.write(self._content) == len(self._content):
                self._content = file


class Spool:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._bodies: weakref.WeakValueDictionary[str, Body] = weakref.WeakValueDictionary()
        self._moves: set[asyncio.Task[None]] = set()

    def body_of(self, rendition: Rendition) -> Body:
        if len(rendition.data) <= _SMALL_BYTES:
            return Body(rendition.data)
        if (body := self._bodies.get(rendition.digest)) is None:
            body = self._bodies[rendition.digest] = Body(rendition.data)
            asyncio.get_running_loop().call_later(_PATIENCE_SECONDS, self._move, weakref.ref(body))
        return body

    def _move(self, still_in_use: "weakref.ref[Body]") -> None:
        if body := still_in_use():
            self._moves.add(task := asyncio.create_task(in_bulk_thread(body.move_to, self._folder)))
            task.add_done_callback(self._moves.discard)
