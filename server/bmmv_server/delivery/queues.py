"""Renditions wait by cost: only behind those of their own order of magnitude, and the cheaper ones first."""

import asyncio
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import bmmv
from bmmv.renditions.recipe import Format, Recipe
from bmmv_ingest.processes.pool import Pool

# Measured nanoseconds of one core for a pixel of a photograph. Only their proportions matter much.
_DECODING = 130
_WRITING: dict[Format, int] = {"jpg": 10, "png": 50, "webp": 100, "avif": 1300}
_OVERTAKING = 20
"""Cheaper work passes a rendition for at most this many times the rendition's own cost, so none starves."""


def seconds_for(recipe: Recipe, header: "bmmv.Header") -> float:
    decoded, written = math.prod(recipe.decoded(header)), math.prod(recipe.written(header))
    return (decoded * _DECODING + written * _WRITING[recipe.format]) / 1e9


class Queue:
    def __init__(self, processes: int, timeout: float) -> None:
        self.pool, self._free = Pool(processes, timeout), processes
        self._due: dict[asyncio.Event, float] = {}
        self.length = 0
        """Running and waiting."""

    @asynccontextmanager
    async def turn(self, seconds: float) -> AsyncIterator[None]:
        """Waits until a process is free for work that will take about so long."""
        called = asyncio.Event()
        self._due[called] = time.monotonic() + seconds * _OVERTAKING
        self.length += 1
        try:
            self._call_next()
            await called.wait()
            yield
        finally:
            self.length -= 1
            if called.is_set():
                self._free += 1
                self._call_next()
            else:
                del self._due[called]

    def _call_next(self) -> None:
        if self._free and self._due:
            called = min(self._due, key=self._due.__getitem__)
            del self._due[called]
            self._free -= 1
            called.set()
