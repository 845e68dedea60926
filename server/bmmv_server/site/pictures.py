"""Remembers what is known of a site's pictures, and finds out the rest in the background."""

import asyncio
import base64
import contextvars
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from cachetools import FIFOCache, LRUCache

from bmmv import BmmvError, LimitError, PictureError
from bmmv_pages.rewriter import Original, Stream
from bmmv_server.errors import BusyError, NotFoundError, UnavailableError
from bmmv_server.library.entries import Entry
from bmmv_server.runtime.service import Service
from bmmv_server.settings import Settings
from bmmv_server.threads import in_read_thread

from .names import MEDIA

log = logging.getLogger(__name__)
_REMEMBERED_BYTES = 32 << 20
_ENTRY_BYTES = 2000
_SEEN_ONCE = 4096
_PAGE_PATIENCE_SECONDS = 0.2
"""How long a page waits to hear that a picture which is encoded already has not changed."""
_STREAM_PATIENCE_SECONDS = 2
_FAILURE_SECONDS = 5
_CHECKS_AT_ONCE = 8
"""So that a page's pictures do not take all of the site's workers from its visitors."""


@dataclass(frozen=True, eq=False)
class Picture:
    id: str
    original: Original
    stream: Stream | None
    """None if it is better left as it is."""
    sketch: bytes | None


class _Knowledge(NamedTuple):
    picture: Picture | None
    """None if the site has no public picture of that name."""
    until: float


class _Lookup(NamedTuple):
    task: asyncio.Task[None]
    settled: asyncio.Future[None]
    """Done when there is no more use in waiting: there is an answer, or an encoding must come first."""
    started: float


class Pictures:
    def __init__(self, service: Callable[[], Awaitable[Service]], settings: Settings) -> None:
        self._service, self._ttl = service, settings.origin_ttl
        self._most_waiting, self._workers = settings.max_waiting, settings.workers
        self._known: LRUCache[str, _Knowledge] = LRUCache(_REMEMBERED_BYTES, _bytes_of)
        self._names: LRUCache[str, str] = LRUCache(_SEEN_ONCE)
        """By the pictures' ids."""
        self._seen_once: FIFOCache[str, None] = FIFOCache(_SEEN_ONCE)
        self._downloaded: set[str] = set()
        self._lookups: dict[str, _Lookup] = {}
        self._loop: asyncio.AbstractEventLoop | None = None

    async def at_hand(self, names: Iterable[str]) -> dict[str, Picture | None]:
        """Those that are not in the answer are not ready yet, and have been queued."""
        names = list(names)
        await self._refresh(names, _PAGE_PATIENCE_SECONDS)
        return {
            name: known.picture
            for name in names
            if (known := self._known.get(name)) and name not in self._downloaded
        }

    async def confirm(self, picture_id: str) -> None:
        """Asks the site again if that is due, so that a picture which it has withdrawn stops being served."""
        if (name := self._names.get(picture_id)) is None:
            entry = await in_read_thread((await self._service()).library.entry_if_whole, picture_id)
            if not (entry and entry.origin.pointer):
                raise NotFoundError(f"there is no picture {picture_id}")
            name = self._names[picture_id] = entry.record.name
        await self._refresh([name], _STREAM_PATIENCE_SECONDS)

    def note_download(self, name: str) -> None:
        """What was known is not shown until the download has turned out to be the same picture."""
        if name in self._lookups:
            self._downloaded.add(name)

    async def close(self) -> None:
        tasks = [lookup.task for lookup in self._lookups.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _refresh(self, names: list[str], patience: float) -> None:
        now = time.time()
        due = (name for name in names if not (known := self._known.get(name)) or known.until <= now)
        lookups = [one for one in map(self._lookup, due) if one and not one.settled.done()]
        # A site that hangs holds up only the visitors who come while its answer is still expected.
        if lookups and (left := max(one.started for one in lookups) + patience - now) > 0:
            await asyncio.wait([one.settled for one in lookups], timeout=left)

    def _lookup(self, name: str) -> _Lookup | None:
        if (loop := asyncio.get_running_loop()) is not self._loop:
            self._loop, self._lookups = loop, {}
            self._checks, self._encodings = (
                asyncio.Semaphore(_CHECKS_AT_ONCE),
                asyncio.Semaphore(self._workers + 1),
            )
        if name not in self._lookups and len(self._lookups) < self._most_waiting:
            settled = loop.create_future()
            # With a context of its own, so that the site does not take it for the visitor's request.
            task = loop.create_task(self._look(name, settled), context=contextvars.Context())
            self._lookups[name] = _Lookup(task, settled, time.time())
        return self._lookups.get(name)

    async def _look(self, name: str, settled: asyncio.Future[None]) -> None:
        def settle() -> None:
            if not settled.done():
                settled.set_result(None)

        try:
            await self._learn(name, settle)
        except Exception as error:
            # A file that is no picture has to be downloaded whole each time that it is tried.
            is_lasting = isinstance(error, PictureError | LimitError)
            seconds = self._ttl if is_lasting else min(self._ttl, _FAILURE_SECONDS)
            self._known[name] = _Knowledge(None, time.time() + seconds)
            if isinstance(error, BusyError | UnavailableError):
                log.warning("%s is not streamed for now: %s", name, error)
            elif not isinstance(error, BmmvError):
                log.exception("%s is not streamed", name)
            else:
                log.info("%s is not streamed: %s", name, error)
        finally:
            self._lookups.pop(name, None)
            self._downloaded.discard(name)
            settle()

    async def _learn(self, name: str, settle: Callable[[], None]) -> None:
        service = await self._service()
        assert service.fetcher
        if not (held := await service.fetcher.held(name)):
            if (known := self._known.get(name)) and known.picture:
                del self._known[name]
            settle()
            if self._may_never_come_again(name):
                return
        async with self._checks if held else self._encodings:
            found = await service.paths.find(name)
        if (known := self._known.get(name)) and known.picture and known.picture.id == found.picture_id:
            self._known[name] = known._replace(until=found.until)
            return
        try:
            entry = await in_read_thread(service.library.picture, found.picture_id)
        except NotFoundError:
            service.paths.discard(name, found)
            raise
        picture = _picture_of(entry)
        if held:
            # The visitor who is waiting gets the stream now, and later ones its sharper placeholders too.
            self._known[name] = _Knowledge(picture, found.until)
            self._downloaded.discard(name)
            settle()
        if picture and picture.stream:
            async with self._encodings:
                sharp = (await service.placeholders.added_to_one(entry.record)).placeholders
            picture = replace(
                picture,
                stream=replace(picture.stream, placeholders=tuple(sharp or picture.stream.placeholders)),
            )
        self._known[name] = _Knowledge(picture, found.until)

    def _may_never_come_again(self, name: str) -> bool:
        """A query may hold a time or a signature, so such a URL is encoded only once it is seen again."""
        is_first = not name.startswith(MEDIA) and "?" in name[:-1] and name not in self._seen_once
        if is_first:
            self._seen_once[name] = None
        return is_first


def _picture_of(entry: Entry) -> Picture | None:
    record, likeness = entry.record, entry.likeness
    if likeness is None:
        return None
    placeholders = tuple(filter(None, [record.placeholder]))
    start = base64.b64decode(record.preview)
    stream = Stream(f"images/{record.id}.bmmv", start, record.bytes, placeholders, record.credit or "")
    return Picture(
        record.id,
        Original(record.width, record.height, likeness.size),
        None if record.plain else stream,
        base64.b64decode(likeness.sketch) if likeness.sketch else None,
    )


def _bytes_of(known: _Knowledge) -> int:
    picture = known.picture
    texts = [picture.sketch or b"", *picture.stream.placeholders] if picture and picture.stream else []
    return _ENTRY_BYTES + sum(map(len, texts))
