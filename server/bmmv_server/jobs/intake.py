"""The way in for every picture, uploaded or found in a folder: limits, the job, and its outcome."""

import asyncio
import logging
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from bmmv import BmmvError
from bmmv_ingest.processes.pool import Progress
from bmmv_server import metrics
from bmmv_server.errors import BusyError, UnavailableError, error_with
from bmmv_server.library.entries import NO_HOLDER, Entry, Job, Place, Provenance
from bmmv_server.library.library import Library
from bmmv_server.library.records import Options, as_text, key_of
from bmmv_server.settings import Settings
from bmmv_server.store.space import DiskSpace
from bmmv_server.threads import in_bulk_thread, in_read_thread

from .limits import memory_needed
from .runners import Runner

T = TypeVar("T")
log = logging.getLogger(__name__)
RETRY_SECONDS = 5


@dataclass(frozen=True)
class Arrival:
    """A file that is to become a picture."""

    path: Path
    sha256: str
    name: str
    created: datetime
    uploaded: bool
    options: Options = Options()  # noqa: RUF009
    credit: str | None = None
    holder: str = NO_HOLDER
    former_names: tuple[str, ...] = ()
    pointer: str | None = None
    """For a file that was fetched from an origin, the key of its path's pointer."""

    @property
    def key(self) -> str:
        """A fetched picture belongs to its path alone, so that it can be dropped with no harm to another."""
        return key_of(f"{self.sha256} {self.pointer}" if self.pointer else self.sha256, self.options)

    @property
    def place(self) -> Place:
        in_folder = not (self.uploaded or self.pointer)
        return Place(
            name=as_text(self.name),
            created=self.created,
            holder=self.holder,
            in_folder=in_folder,
            former_names=self.former_names,
        )


class Intake:
    """`accept` turns a file into a job. The caller then uses either `wait` or `detach` to see it through."""

    def __init__(self, settings: Settings, library: Library, runner: Runner) -> None:
        self.settings, self.library, self.runner = settings, library, runner
        self.active_jobs: set[str] = set()
        """The ids of the jobs that this server is seeing to."""
        self.space = DiskSpace(library.store.folder)
        self._uploads = 0
        self._background: set[asyncio.Task[None]] = set()
        self._awaited: set[asyncio.Task[Any]] = set()

    @property
    def pending(self) -> int:
        return self._uploads + len(self._background)

    @asynccontextmanager
    async def place_in_queue(self) -> AsyncIterator[None]:
        """Held from before an upload's body is read until it is answered."""
        limit = self.settings.max_waiting
        if await self.runner.waiting_elsewhere() >= limit or self.pending >= limit:
            raise BusyError(f"{limit} pictures are waiting already, which is the limit (BMMV_MAX_WAITING)")
        self._uploads += 1
        try:
            yield
        finally:
            self._uploads -= 1

    async def accept(self, arrival: Arrival, *, polled: bool = False) -> Entry | Job:
        """Returns the picture if it is known, or else a job for it. Either is durable by then."""
        if known := await in_bulk_thread(self.library.hold, arrival.key, arrival.place):
            if arrival.uploaded:
                await in_bulk_thread(self.library.keep_original, known, arrival.path)
            return known
        job = Job(
            origin=Provenance(
                key=arrival.key,
                quality=arrival.options.quality,
                bpp=arrival.options.bpp,
                metadata=arrival.options.metadata,
                pointer=arrival.pointer,
                sha256=arrival.sha256,
                file=None if arrival.uploaded or arrival.pointer else arrival.path.as_uri(),
            ),
            name=as_text(arrival.name),
            lossless=arrival.options.lossless,
            created=arrival.created,
            credit=arrival.credit,
            holder=arrival.holder,
            memory=await in_bulk_thread(memory_needed, self.settings, arrival.path, arrival.options.lossless),
            polled=polled,
            awaited=not polled,
        )
        try:
            await in_bulk_thread(self._store_job, job, arrival)
            await self.runner.submit(job)
        except UnavailableError as error:
            self.space.note(error)
            await self._abandon(job)
            raise
        return job

    async def wait(self, job: Job, progress: Progress | None = None) -> Entry:
        """The job's picture. Raises what kept it from being made."""
        task: asyncio.Task[Entry] = _spawn(self._run(job, progress), self._awaited)
        await asyncio.wait([task])
        if task.cancelled():
            raise UnavailableError("the server is shutting down")
        try:
            return task.result()
        except UnavailableError:
            # A worker may be in the middle of it.
            if not self.runner.remote:
                await self._abandon(job)
            raise

    def detach(self, job: Job) -> None:
        """Sees a job through in the background, however long the store is down."""

        async def run_until_ended() -> None:
            while True:
                try:
                    return log.info("Added %s", (await self._run(job, None)).record.name)
                except UnavailableError as error:
                    with suppress(UnavailableError):
                        if await in_read_thread(self.library.job, job.id) is None:
                            return None
                    log.warning("%s waits: %s", job.name, error)
                    await asyncio.sleep(RETRY_SECONDS)
                except BmmvError as error:
                    return log.warning("%s failed: %s", job.name, error)

        if not self.runner.remote:
            _spawn(run_until_ended(), self._background)

    async def close(self, grace: float) -> None:
        """Gives the jobs in hand time to finish. The rest stay in the store, and run after a restart."""
        if tasks := self._background | self._awaited:
            await asyncio.wait(tasks, timeout=grace)
        if tasks := self._background | self._awaited:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    def _store_job(self, job: Job, arrival: Arrival) -> None:
        self.library.save_job(job)
        if arrival.uploaded:
            self.library.store.write(job.origin.original, arrival.path)
        elif self.runner.remote or arrival.pointer:
            self.library.store.write(job.origin.staged, arrival.path)

    async def _run(self, job: Job, progress: Progress | None) -> Entry:
        self.active_jobs.add(job.id)
        try:
            await self.runner.finish(job, progress)
        except UnavailableError as error:
            self.space.note(error)
            raise
        finally:
            self.active_jobs.discard(job.id)
        ended = await in_read_thread(self.library.job, job.id)
        if entry := ended and ended.outcome:
            with suppress(UnavailableError):
                await in_bulk_thread(self.library.forget_job, job.id)
        entry = entry or await in_read_thread(self.library.entry, job.id)
        metrics.JOBS.labels("done" if entry else "failed").inc()
        if entry:
            return entry
        if ended is None or ended.error is None:
            raise UnavailableError("the picture was withdrawn while it was being added; send it again")
        if not job.polled:
            await self._abandon(ended)
        raise error_with(ended.error.status, ended.error.detail)

    async def _abandon(self, job: Job) -> None:
        """Clears up after a job that was never acknowledged. What this cannot reach, recovery will."""
        with suppress(UnavailableError):
            stored = await in_read_thread(self.library.job, job.id)
            job = stored or job
            if job.picture_id and job.state != "failed" and not self.library.store.is_local:
                # A bucket may yet carry out the write of its record, which must not find its stream gone.
                self.detach(job)
            else:
                await in_read_thread(partial(self.library.close_job, job, give_up=True))


def _spawn(work: Coroutine[Any, Any, T], group: set[asyncio.Task[T]]) -> asyncio.Task[T]:
    task = asyncio.create_task(work)
    group.add(task)
    task.add_done_callback(group.discard)
    return task
