"""Reads streams from the store through a cache of blocks.

Every request first asks the store whether the stream is still there. That is all that servers need in
order to share a store without talking to each other.
"""

import asyncio
import base64
from dataclasses import dataclass
from email.utils import formatdate
from functools import partial

from cachetools import FIFOCache

import bmmv
from bmmv_server import metrics
from bmmv_server.errors import NotFoundError
from bmmv_server.library.library import DamagedError, Library
from bmmv_server.store import Stat
from bmmv_server.threads import in_read_thread

from .cache import SizedCache

_OPEN_STREAMS = 10_000
_DISK_BLOCK, _BUCKET_BLOCK = 64 << 10, 256 << 10


@dataclass(frozen=True, slots=True, eq=False)
class Stream:
    id: str
    key: str
    stat: Stat
    header: "bmmv.Header"
    last_modified: bytes
    version: str
    """Names these very bytes, so that a mended stream does not meet its damaged blocks in a cache."""
    withheld: str | None = None
    """See `Provenance.withheld`."""
    credit: "bmmv.Credit | None" = None


class Streams:
    def __init__(self, library: Library, cache_bytes: int) -> None:
        self._library, self._store = library, library.store
        self._block = _DISK_BLOCK if library.store.is_local else _BUCKET_BLOCK
        self._open: FIFOCache[str, Stream] = FIFOCache(_OPEN_STREAMS)
        self._just_seen: dict[str, Stream] = {}
        """Those that were checked in this turn of the event loop."""
        self._blocks = SizedCache[bytes](cache_bytes, len)
        metrics.CACHE_BYTES.labels("streams").set_function(lambda: self._blocks.size)

    async def open(self, picture_id: str) -> Stream:
        if stream := self._just_seen.get(picture_id):
            return stream
        if stream := self._open.get(picture_id):
            store = self._store
            # A disk answers about a file in use in microseconds, sooner than a thread could be woken.
            if self._is_current(stream) if store.is_local else await in_read_thread(self._is_current, stream):
                if store.is_local:
                    self._share_check(stream)
                return stream
            self._open.pop(picture_id, None)
        stream = self._open[picture_id] = await in_read_thread(self._find, picture_id)
        return stream

    async def read(self, stream: Stream, start: int, end: int) -> bytes:
        """Bytes from `start` on, up to `end` or the end of a block."""
        first = start - start % self._block
        key = (stream.version, first)
        block = self._blocks.get(key) or await self._blocks.fill(key, partial(self._fetch, stream, first))
        piece = block[start - first : end - first]
        metrics.TRAFFIC.stream_bytes += len(piece)
        return piece

    def _is_current(self, stream: Stream) -> bool:
        return self._store.stat(stream.key) == stream.stat and not self._library.is_withheld(stream.withheld)

    def _share_check(self, stream: Stream) -> None:
        """The requests that run in this turn all arrived before the check, so it holds for them too."""
        if not self._just_seen:
            asyncio.get_running_loop().call_soon(self._just_seen.clear)
        self._just_seen[stream.id] = stream

    def _find(self, picture_id: str) -> Stream:
        entry = self._library.picture(picture_id)
        stat = self._store.stat(entry.stream)
        if stat is None or stat.size != entry.record.bytes:
            self._library.picture(picture_id)  # Raises if it was only being deleted.
            raise DamagedError(f"the stream of {picture_id}")
        header = bmmv.info(base64.b64decode(entry.record.preview))
        date = formatdate(stat.modified, usegmt=True).encode()
        return Stream(
            picture_id,
            entry.stream,
            stat,
            header,
            date,
            f"{picture_id} {stat.modified}",
            entry.origin.withheld,
            bmmv.Credit(**entry.record.attribution) if entry.record.attribution else None,
        )

    async def _fetch(self, stream: Stream, start: int) -> bytes:
        end = min(start + self._block, stream.stat.size)
        block = await in_read_thread(self._store.read, stream.key, (start, end))
        if block is None:
            raise NotFoundError(f"the picture {stream.id} has been deleted")
        if len(block) != end - start:
            raise DamagedError(f"the stream of {stream.id}")
        metrics.STORE_READ_BYTES.inc(len(block))
        return block
