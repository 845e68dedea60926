"""Renditions made from streams, in processes of their own, and kept in a bounded cache.

Small, medium and large ones have separate processes and queues, so a thumbnail never waits for a panorama.
"""

import asyncio
import math
from dataclasses import replace
from functools import partial

import bmmv
from bmmv.renditions.recipe import LONGEST_SIDE, Recipe
from bmmv_ingest.processes.kernels import Kernels
from bmmv_ingest.processes.memory import Budget
from bmmv_server import metrics
from bmmv_server.errors import BusyError
from bmmv_server.settings import MIB, Settings

from .cache import SizedCache
from .decoding import Rendition, make_placeholders, make_rendition
from .queues import Queue, seconds_for
from .streams import Stream

SMALL_BYTES = 128 * MIB
"""A small rendition needs no more memory than this, and may take it from the budget's reserve."""
_SMALL_SECONDS, _MEDIUM_SECONDS = 0.35, 3
"""A JPEG of 2 megapixels or an AVIF 600 pixels wide is small. An AVIF of 2 megapixels is medium."""


class Renditions:
    def __init__(self, settings: Settings, store_location: str, kernels: Kernels, memory: Budget) -> None:
        self._settings, self._location, self._kernels, self._memory = (
            settings,
            store_location,
            kernels,
            memory,
        )
        self._small, self._medium, self._large = (
            Queue(math.ceil(settings.workers * share), settings.encode_timeout) for share in (1, 1 / 2, 1 / 4)
        )
        self._cache = SizedCache[Rendition](settings.rendition_cache, lambda made: len(made.data))
        metrics.CACHE_BYTES.labels("renditions").set_function(lambda: self._cache.size)

    def cached(self, stream: Stream, recipe: Recipe) -> Rendition | None:
        """Refuses what is past a limit, and starts no work."""
        if reason := self.why_not(stream.header, recipe):
            raise bmmv.OptionError(reason)
        return self._cache.get((stream.version, recipe))

    async def get(self, stream: Stream, recipe: Recipe) -> Rendition:
        """Work that every caller has cancelled is dropped."""
        return self.cached(stream, recipe) or await self._cache.fill(
            (stream.version, recipe), partial(self._make, stream, recipe)
        )

    async def placeholders(self, stream: Stream, largest_side: float) -> list[str]:
        """They queue with the small renditions, which take about as long."""
        async with self._small.turn(_SMALL_SECONDS):
            await self._kernels.ready(self._small.pool)
            return await self._small.pool.call(
                partial(make_placeholders, self._location, stream, largest_side)
            )

    def why_not(self, header: "bmmv.Header", recipe: Recipe) -> str | None:
        reason = self._limit_passed(header, recipe)
        if reason is None or recipe.size or recipe.region:
            return reason
        for power in range(recipe.scale.bit_length(), 32):
            if not self._limit_passed(header, replace(recipe, scale=1 << power)):
                return f"{reason}; ask for scale={1 << power} or more"
        return reason

    async def close(self) -> None:
        for queue in (self._small, self._medium, self._large):
            await queue.pool.close()

    def _limit_passed(self, header: "bmmv.Header", recipe: Recipe) -> str | None:
        pixels, side = self._settings.max_rendition_pixels, LONGEST_SIDE[recipe.format]
        size = recipe.written(header)
        if math.prod(size) > pixels or max(size) > side:
            return (
                f"a .{recipe.format} has at most {pixels:,} pixels (BMMV_MAX_RENDITION_PIXELS) "
                f"and {side:,} on a side"
            )
        if (needed := recipe.memory(header)) > (limit := self._settings.max_memory):
            return f"it needs about {needed // MIB} MB, and the limit is {limit // MIB} MB (BMMV_MAX_MEMORY)"
        return None

    async def _make(self, stream: Stream, recipe: Recipe) -> Rendition:
        memory, seconds = recipe.memory(stream.header), seconds_for(recipe, stream.header)
        is_small = memory <= SMALL_BYTES and seconds <= _SMALL_SECONDS
        queue = self._small if is_small else self._medium if seconds <= _MEDIUM_SECONDS else self._large
        if queue.length >= self._settings.max_waiting:
            raise BusyError(f"{queue.length} renditions are waiting, which is the limit (BMMV_MAX_WAITING)")
        async with queue.turn(seconds):
            await self._kernels.ready(queue.pool)
            async with self._memory.share(memory, urgent=is_small):
                call = queue.pool.call(partial(make_rendition, self._location, stream, recipe))
                made = await (_to_its_end(asyncio.create_task(call)) if is_small else call)
        metrics.RENDITIONS.inc()
        return made


async def _to_its_end(call: asyncio.Task[Rendition]) -> Rendition:
    """Stopping a call kills its process, and a new one takes longer to start than a small rendition does."""
    try:
        return await asyncio.shield(call)
    except asyncio.CancelledError:
        return await call
