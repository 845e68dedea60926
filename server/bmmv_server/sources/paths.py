"""Finds the picture at a path, in the served folder or else at the origin, and remembers it for a while."""

import asyncio
import logging
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cachetools import FIFOCache

from bmmv import BmmvError, LimitError, PictureError
from bmmv_ingest.scan import Contents
from bmmv_server.errors import BusyError, NotFoundError, UnavailableError
from bmmv_server.library.records import as_text

from .folder.sync import FolderSync
from .origin.fetcher import Fetcher
from .safe_paths import stays_inside

log = logging.getLogger(__name__)
_REMEMBERED = 50_000
_FOLDER_SECONDS = 1
_FAILURE_SECONDS = 5
"""How long a missing file or a failing origin is not asked again, if that is less than BMMV_ORIGIN_TTL."""
_PATIENCE_SECONDS = 2
"""How long a picture that is at hand waits for the origin to deliver a newer one."""


class Found(NamedTuple):
    picture_id: str
    until: float
    """When the source is to be asked again, in seconds since 1970."""
    in_folder: bool = False


class _Failure(NamedTuple):
    error: BmmvError
    until: float


@dataclass
class _Search:
    """One for each path at a time, however many requests wait for it."""

    task: "asyncio.Task[Found | _Failure]" = field(init=False)
    fallback: "asyncio.Future[Found]" = field(default_factory=asyncio.Future)
    """Gets the picture at hand, if the origin is slow."""


class Paths:
    def __init__(self, folder: FolderSync | None, fetcher: Fetcher | None, ttl: float) -> None:
        self._folder, self._fetcher, self._ttl = folder, fetcher, ttl
        self.origin_name = fetcher.name if fetcher else None
        self._found: FIFOCache[str, Found] = FIFOCache(_REMEMBERED)
        self._failures: FIFOCache[str, _Failure] = FIFOCache(_REMEMBERED // 10)
        self._searches: dict[str, _Search] = {}

    async def find(self, path: str) -> Found:
        known = self._found.get(path) or self._failures.get(path)
        if known is None or known.until <= time.time():
            search = self._searches.get(path) or self._start(path)
            outcomes: list[asyncio.Future[Any]] = [search.task, search.fallback]
            await asyncio.wait(outcomes, return_when=asyncio.FIRST_COMPLETED)
            if search.task.cancelled():
                raise UnavailableError("the server is shutting down")
            known = search.task.result() if search.task.done() else search.fallback.result()
        if isinstance(known, _Failure):
            raise known.error.with_traceback(None)
        return known

    async def contents_of(self, folder: str) -> Contents:
        """The paths in a part of the served folder, or with "" at its top. An origin cannot be listed."""
        if self._folder and (not folder or stays_inside(folder)):
            return await self._folder.contents_of(folder)
        return Contents([], [])

    def discard(self, path: str, found: Found) -> None:
        """For when the picture has gone from the store."""
        if self._found.get(path) == found:
            del self._found[path]

    def discard_picture(self, picture_id: str) -> None:
        """For when some of its places have been deleted."""
        for path in [path for path, found in self._found.items() if found.picture_id == picture_id]:
            del self._found[path]

    async def forget(self, path: str) -> None:
        """Makes the next request read the source again."""
        self._check(path)
        # A search that is under way may have read the source before it changed.
        if search := self._searches.get(path):
            await asyncio.wait([search.task])
        if self._folder:
            self._folder.look_again(path)
        if self._fetcher:
            await self._fetcher.forget(path)
        self._found.pop(path, None)
        self._failures.pop(path, None)

    async def close(self) -> None:
        tasks = [search.task for search in self._searches.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._fetcher:
            await self._fetcher.close()

    def _check(self, path: str) -> None:
        if not (self._folder or self._fetcher):
            raise NotFoundError("pictures have paths only in a served folder or at an --origin")
        if not stays_inside(path):
            raise NotFoundError(f"there is no picture at {as_text(path)}")

    def _start(self, path: str) -> _Search:
        self._check(path)
        search = self._searches[path] = _Search()
        search.task = asyncio.create_task(self._search(path, search))
        return search

    async def _search(self, path: str, search: _Search) -> Found | _Failure:
        try:
            found = self._found[path] = await self._look(path, search)
            self._failures.pop(path, None)
            return found
        except BmmvError as error:
            self._found.pop(path, None)
            seconds = self._seconds_to_remember(error)
            failure = self._failures[path] = _Failure(type(error)(*error.args), time.time() + seconds)
            return failure
        finally:
            del self._searches[path]

    def _seconds_to_remember(self, error: BmmvError) -> float:
        if isinstance(error, BusyError | UnavailableError) or not self._fetcher:
            return 0
        return self._ttl if isinstance(error, PictureError | LimitError) else min(self._ttl, _FAILURE_SECONDS)

    async def _look(self, path: str, search: _Search) -> Found:
        if self._folder and (entry := await self._folder.picture_at(path)):
            return Found(entry.record.id, time.time() + min(self._ttl, _FOLDER_SECONDS), in_folder=True)
        if self._fetcher is None:
            raise NotFoundError(f"there is no picture at {path}")
        start, held = time.time(), await self._fetcher.held(path)
        if held is None:
            return Found(await self._fetcher.refresh(path, None, lambda: None), start + self._ttl)
        if start < held.fetched + self._ttl:
            return Found(held.picture_id, min(held.fetched, start) + self._ttl)
        patience = asyncio.get_running_loop().call_later(
            _PATIENCE_SECONDS, search.fallback.set_result, Found(held.picture_id, start)
        )
        try:
            return Found(await self._fetcher.refresh(path, held, patience.cancel), start + self._ttl)
        except NotFoundError:
            raise
        except BmmvError as error:
            log.warning("%s is served as it was: %s", path, error)
            return Found(held.picture_id, time.time() + self._seconds_to_remember(error))
        finally:
            patience.cancel()
