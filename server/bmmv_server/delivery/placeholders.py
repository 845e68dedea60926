"""Gives records their sharp placeholders. They are made when asked for, so the store need not hold them."""

import asyncio
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from bmmv import BmmvError
from bmmv_server.library.records import Record, worth_sharp_placeholders

from .cache import SizedCache
from .renditions import Renditions
from .streams import Streams

_CACHE_BYTES = 16 << 20
_PROGRAM_PATIENCE_SECONDS = 8
_FEW_PICTURES, _TILE_SIDE = 3, 104
"""When more pictures share a page's first round trip, each has too few bytes for a larger placeholder."""
_MAKING_AT_ONCE = 32
"""Past this, records go without, so that renditions keep their share of the processes."""


class Placeholders:
    def __init__(self, streams: Streams, renditions: Renditions) -> None:
        self._streams, self._renditions = streams, renditions
        self._cache = SizedCache[list[str]](_CACHE_BYTES, lambda texts: sum(map(len, texts)))
        self._making: dict[tuple[str, float], asyncio.Task[None]] = {}

    async def added_to(self, records: Sequence[Record]) -> list[Record]:
        """For programs, which may show them at any size. So a record has all its placeholders, or none."""
        return await self._added(records, math.inf, _PROGRAM_PATIENCE_SECONDS)

    async def added_to_one(self, record: Record) -> Record:
        return (await self.added_to([record]))[0]

    async def added_for_page(self, records: Sequence[Record], patience: float) -> list[Record]:
        return await self._added(records, math.inf if len(records) <= _FEW_PICTURES else _TILE_SIDE, patience)

    async def close(self) -> None:
        for task in self._making.values():
            task.cancel()
        await asyncio.gather(*self._making.values(), return_exceptions=True)

    async def _added(self, records: Sequence[Record], side: float, patience: float) -> list[Record]:
        """What takes over `patience` seconds serves the next request."""
        ids = worth_sharp_placeholders(records)
        if tasks := [task for picture_id in ids if (task := self._start(picture_id, side))]:
            await asyncio.wait(tasks, timeout=patience)
        return [
            record.model_copy(update={"placeholders": self._cached(record.id, side)})
            if record.id in ids
            else record
            for record in records
        ]

    def _cached(self, picture_id: str, side: float) -> list[str] | None:
        return self._cache.get((picture_id, side)) or self._cache.get((picture_id, math.inf))

    def _start(self, picture_id: str, side: float) -> asyncio.Task[None] | None:
        key = picture_id, side
        if key not in self._making and not self._cached(*key) and len(self._making) < _MAKING_AT_ONCE:
            self._making[key] = asyncio.create_task(self._make(*key))
            self._making[key].add_done_callback(lambda _: self._making.pop(key))
        return self._making.get(key)

    async def _make(self, picture_id: str, side: float) -> None:
        # The record still has its small placeholder, and a request for the stream will say what is wrong.
        with suppress(BmmvError):
            stream = await self._streams.open(picture_id)
            await self._cache.fill((picture_id, side), partial(self._renditions.placeholders, stream, side))
