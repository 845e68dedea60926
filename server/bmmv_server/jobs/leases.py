"""Lets one of the servers that share a store encode a picture, while the others wait for it.

A lease only saves work. If two servers ever hold the same one, the first record still wins.
"""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from bmmv_ingest.processes.pool import Progress
from bmmv_server.errors import UnavailableError
from bmmv_server.library import keys
from bmmv_server.library.entries import Entry
from bmmv_server.store import Store
from bmmv_server.threads import in_bulk_thread, in_read_thread

from .intake import Arrival, Intake

_RENEW_SECONDS = 3
_LAPSE_SECONDS = 12
"""A lease that has not been renewed for this long belongs to a server that has died."""


async def encode_once(
    intake: Intake, arrival: Arrival, progress: Progress | None = None
) -> tuple[Entry, bool]:
    """The picture of a file that other servers may be meeting too, and whether this call has made it."""
    if known := await in_bulk_thread(intake.library.hold, arrival.key, arrival.place):
        return known, False
    async with _lease(intake.library.store, keys.lease_key(arrival.key)):
        if isinstance(job := await intake.accept(arrival), Entry):
            return job, False
        entry = await intake.wait(job, progress)
        return entry, entry.origin.token == job.origin.token


@asynccontextmanager
async def _lease(store: Store, key: str) -> AsyncIterator[None]:
    await _take(store, key)
    released = asyncio.Event()
    renewing = asyncio.create_task(_renew(store, key, released))
    try:
        yield
    finally:
        released.set()
        await asyncio.wait([renewing])
        with suppress(UnavailableError):
            await in_bulk_thread(store.delete, key)


async def _take(store: Store, key: str) -> None:
    ours = seen = secrets.token_bytes(8)
    start = changed = time.monotonic()
    while not await in_bulk_thread(store.create, key, ours):
        while (held := await in_read_thread(store.read, key)) is not None:
            now = time.monotonic()
            if held == ours:
                return
            if held != seen:
                seen, changed = held, now
            elif now - changed > _LAPSE_SECONDS:
                await in_bulk_thread(store.delete, key)
            await asyncio.sleep(min(0.05 + (now - start) / 10, 1))


async def _renew(store: Store, key: str, released: asyncio.Event) -> None:
    while not released.is_set():
        try:
            await asyncio.wait_for(released.wait(), _RENEW_SECONDS)
        except TimeoutError:
            with suppress(UnavailableError):
                await in_bulk_thread(store.write, key, secrets.token_bytes(8))
