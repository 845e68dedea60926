"""Gives records their sharp placeholders. They are made when asked for, so the store need not hold them."""

import asyncio
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from bmmv import BmmvError
from bmmv_server.library.records import Record, sharp_placeholder_sides

from .cache import SizedCache
from .renditions import Renditions
from .streams import Streams

_CACHE_BYTES = 16 << 20
_MAKING_AT_ONCE = 32
"""Past this, records go without, so that renditions keep their share of the processes."""


class Placeholders:
    def __init__(self, streams: Streams, renditions: Renditions) -> None:
        self._streams, self._renditions = streams, renditions
        self._cache = SizedCache[list[str]](_CACHE_BYTES, lambda texts: sum(map(len, texts)))
        self._making: dict[tuple[str, float], asyncio.Task[None]] = {}

    async def added_to(self, records: Sequence[Record], patience: float = 5) -> list[Record]:
        """`records` are those of one page. What takes over `patience` seconds serves the next request."""
        sides = sharp_placeholder_sides(records)
        tasks = [task for key in sides.items() if (task := self._start(*key))]
        if tasks:
            await asyncio.wait(tasks, timeout=patience)
        return [
            record.model_copy(update={"placeholders": self._cached(record.id, sides[record.id])})
            if record.id in sides
            else record
            for record in records
        ]

    async def added_to_one(self, record: Record) -> Record:
        return (await self.added_to([record], patience=10))[0]

    async def close(self) -> None:
        for task in self._making.values():
            task.cancel()
        await asyncio.gather(*self._making.values(), return_exceptions=True)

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
