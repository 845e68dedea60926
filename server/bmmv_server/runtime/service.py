"""The running parts of a server, and the order in which they start and stop."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from bmmv import OptionError
from bmmv_ingest.processes.kernels import Kernels
from bmmv_ingest.processes.memory import Budget
from bmmv_ingest.scan import Source
from bmmv_server import metrics
from bmmv_server.delivery.placeholders import Placeholders
from bmmv_server.delivery.renditions import SMALL_BYTES, Renditions
from bmmv_server.delivery.spool import Spool
from bmmv_server.delivery.streams import Streams
from bmmv_server.errors import UnavailableError
from bmmv_server.jobs.intake import Intake
from bmmv_server.jobs.recovery import keep_recovering, recover_at_start
from bmmv_server.jobs.runners import BrokerRunner, LocalRunner
from bmmv_server.library import keys
from bmmv_server.library.catalog import Catalog
from bmmv_server.library.cursors import Cursors
from bmmv_server.library.library import Library
from bmmv_server.settings import Settings
from bmmv_server.sources.folder.demo import demo_source
from bmmv_server.sources.folder.sync import FolderSync
from bmmv_server.sources.origin.fetcher import Fetcher, open_origin
from bmmv_server.sources.origin.interface import Origin
from bmmv_server.sources.paths import Paths
from bmmv_server.store import open_store
from bmmv_server.store.scratch import Scratch
from bmmv_server.threads import in_bulk_thread, in_read_thread

from .claims import claim_store, follow_renamed_folder

log = logging.getLogger(__name__)


class Fetching(NamedTuple):
    """An origin that no URL names."""

    open: Callable[[], Origin]
    quality: int


class Service:
    def __init__(
        self, settings: Settings, library: Library, source: Source | None, fetching: Fetching | None = None
    ) -> None:
        self.settings, self.library = settings, library
        # Before any process is started, since it may refuse its URL.
        origin, quality = (fetching.open(), fetching.quality) if fetching else (open_origin(settings), None)
        self.kernels = Kernels()
        memory = Budget(settings.max_memory, reserve=min(2 * SMALL_BYTES, settings.max_memory // 8))
        runner = (
            BrokerRunner(settings, library)
            if settings.broker
            else LocalRunner(settings, library, self.kernels, memory)
        )
        self.intake = Intake(settings, library, runner)
        self.streams = Streams(library, settings.stream_cache)
        self.renditions = Renditions(settings, library.store.location, self.kernels, memory)
        self.placeholders = Placeholders(self.streams, self.renditions)
        self.scratch = Scratch(library.store.folder)
        self.spool = Spool(self.scratch.folder)
        self.catalog = Catalog(library, settings.sort)
        self.cursors = Cursors(library.store)
        self._source = source
        self._folder = FolderSync(source, self.intake, self.catalog.touch) if source else None
        self.fetcher = Fetcher(origin, self.intake, quality) if origin else None
        self.paths = Paths(self._folder, self.fetcher, settings.origin_ttl)
        self._tasks: list[asyncio.Task[None]] = []
        self._held = ExitStack()
        metrics.PENDING.set_function(lambda: self.pending)

    @property
    def pending(self) -> int:
        return self.intake.pending + (self._folder.pending if self._folder else 0)

    async def start(self) -> None:
        await in_bulk_thread(claim_store, self.settings, self.library, self._source, self._held)
        # Before any upload is let in: recovery takes every job that it finds for an interrupted one.
        await recover_at_start(self.intake, self._held)
        self._tasks.append(asyncio.create_task(keep_recovering(self.intake)))
        if self._folder:
            await self._folder.load()
            self._tasks.append(asyncio.create_task(self._folder.run()))
        if self.fetcher:
            self._tasks.append(asyncio.create_task(self.fetcher.keep_within_bound()))
        for task in self._tasks:
            task.add_done_callback(_log_failure)

    async def finish_work(self) -> None:
        """Starts nothing new, and gives the work in hand its time of grace."""
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(
            self.intake.close(self.settings.shutdown_grace), *self._tasks, return_exceptions=True
        )

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(self.intake.close(0), self.paths.close(), *self._tasks, return_exceptions=True)
        await self.catalog.close()
        await self.placeholders.close()
        await self.kernels.close()
        await self.renditions.close()
        await self.intake.runner.close()
        self._held.close()

    async def check_health(self, *, writes: bool) -> None:
        if await in_read_thread(self.library.store.stat, keys.FORMAT) is None:
            raise UnavailableError("the store has vanished")
        if writes:
            await self.intake.runner.waiting_elsewhere()
            await in_read_thread(self.intake.space.check)


def served_folder(settings: Settings) -> Source | None:
    if settings.folder is None:
        return demo_source() if settings.demo else None
    folder = settings.folder.resolve()
    if settings.demo:
        raise OptionError("give a folder or --demo, not both")
    if not folder.is_dir():
        raise OptionError(f"{settings.folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    store = Path(settings.store_location).expanduser().resolve()
    if folder.is_relative_to(store) or (settings.store is None and store.is_relative_to(folder)):
        raise OptionError(
            f"the store ({store}) would write into the served folder; choose another with --store"
        )
    return Source(folder, exclude=settings.exclude)


def open_library(settings: Settings) -> Library:
    follow_renamed_folder(settings)
    library = Library(open_store(settings.store_location))
    library.check_format(create=True)
    return library


def _log_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled():
        log.error("Background work has stopped", exc_info=task.exception())
