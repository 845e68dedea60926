"""Sees a worker's jobs through crashes, outages and shutdown.

Jobs run in the same pool of processes that a lone server uses. Celery's own pool forks, which neither
obstore's threads nor the codec's survive, and it has no bound on memory.
"""

import asyncio
import itertools
import logging
from contextlib import suppress
from functools import cache, partial

from bmmv import BmmvError
from bmmv_ingest.machine import cores
from bmmv_ingest.processes.kernels import Kernels
from bmmv_ingest.processes.memory import Budget
from bmmv_ingest.processes.pool import CrashError, Pool
from bmmv_server.errors import ServerError, UnavailableError
from bmmv_server.jobs.encode import fail_job, run_job
from bmmv_server.library.entries import Job
from bmmv_server.library.library import DamagedError, Library
from bmmv_server.settings import Settings
from bmmv_server.store import open_store
from bmmv_server.threads import in_bulk_thread

log = logging.getLogger(__name__)
MAX_ATTEMPTS = 3
_RETRY_SECONDS = 2


@cache
def _library_at(location: str) -> Library:
    """One for each process, so that its connections outlast a job."""
    return Library(open_store(location))


def _run_in_child(location: str, job_id: str, max_pixels: int | None) -> BmmvError | None:
    return run_job(
        _library_at(location), job_id, max_pixels=max_pixels, max_attempts=MAX_ATTEMPTS, threads=cores()
    )


class Attempts:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.library = _library_at(settings.store_location)
        self._pool = Pool(settings.workers, settings.encode_timeout)
        self._memory = Budget(settings.max_memory)
        self._running: set[asyncio.Task[None]] = set()
        self._stopping = False

    async def start(self) -> None:
        await Kernels().ready(self._pool)

    async def run(self, job_id: str) -> bool:
        """Returns once the job is done or has failed, or with False if it is to be handed back."""
        if self._stopping:
            return False
        task = asyncio.create_task(self._persist(job_id))
        self._running.add(task)
        await asyncio.wait([task])
        self._running.discard(task)
        if not task.cancelled():
            task.result()
        return not task.cancelled()

    async def stop(self) -> None:
        """Gives the jobs in hand the grace to finish, and interrupts the rest."""
        self._stopping = True
        if self._running:
            log.info("Stopping, with %d in hand", len(self._running))
            _, unfinished = await asyncio.wait(self._running, timeout=self._settings.shutdown_grace)
            for task in unfinished:
                task.cancel()
            await asyncio.gather(*unfinished, return_exceptions=True)
        await self._pool.close()

    async def _persist(self, job_id: str) -> None:
        job: Job | None = None
        try:
            while True:
                try:
                    if job:
                        await in_bulk_thread(self._refund, job)
                    if job := await in_bulk_thread(self.library.job, job_id):
                        await self._attempt(job)
                    return
                except UnavailableError as error:
                    log.warning("Job %s waits: %s", job_id, error)
                    await asyncio.sleep(_RETRY_SECONDS)
        except DamagedError as error:
            log.error("Job %s is dropped: %s", job_id, error)
        except asyncio.CancelledError:
            log.info("Job %s is handed back", job_id)
            if job:
                with suppress(UnavailableError):
                    await in_bulk_thread(self._refund, job)
            raise

    async def _attempt(self, job: Job) -> None:
        call = partial(_run_in_child, self.library.store.location, job.id, self._settings.pixel_limit)
        log.info("Job %s has begun: %s", job.id, job.name)
        for attempt in itertools.count(job.attempts + 1):
            try:
                async with self._memory.share(job.memory):
                    await self._pool.call(call)
            except CrashError as error:
                log.warning("Job %s, attempt %d: %s", job.id, attempt, error)
                if attempt < MAX_ATTEMPTS:
                    continue
                reason = ServerError(f"gave up after {attempt} attempts; in the last, {error}")
                await in_bulk_thread(fail_job, self.library, job.id, reason)
            log.info("Job %s has ended", job.id)
            return

    def _refund(self, before: Job) -> None:
        """An attempt that an outage or a shutdown cut short says nothing about the picture."""
        job = self.library.job(before.id)
        if job and job.state == "running" and not job.has_ended:
            self.library.save_job(job, state="queued", progress=None, attempts=before.attempts)
