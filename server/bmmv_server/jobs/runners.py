"""The two places where a job can run. Either way its state and outcome are in the store."""

import asyncio
import tempfile
import time
from functools import partial
from typing import Protocol
from weakref import WeakValueDictionary

from bmmv import BmmvError
from bmmv_ingest.machine import cores
from bmmv_ingest.processes.kernels import Kernels
from bmmv_ingest.processes.memory import Budget
from bmmv_ingest.processes.pool import CrashError, Pool, Progress
from bmmv_server.errors import UnavailableError
from bmmv_server.extras import import_cluster
from bmmv_server.library.entries import Job
from bmmv_server.library.library import Library
from bmmv_server.settings import Settings
from bmmv_server.store import open_store
from bmmv_server.store.scratch import Scratch
from bmmv_server.threads import in_bulk_thread, in_read_thread

from .encode import fail_job, run_job


class Broker(Protocol):
    """A queue of job ids. Methods block, and raise `UnavailableError` promptly when it is down."""

    def send(self, job_id: str) -> None: ...

    def waiting(self) -> int: ...

    def close(self) -> None: ...


class Runner(Protocol):
    remote: bool
    """Whether jobs run on other machines, and so go on when this server stops."""

    async def submit(self, job: Job) -> None:
        """Makes sure that the job will run."""

    async def finish(self, job: Job, progress: Progress | None) -> None:
        """Returns once a submitted job has ended."""

    async def waiting_elsewhere(self) -> int: ...

    async def close(self) -> None: ...


def _run_in_child(
    location: str, job_id: str, max_pixels: int | None, threads: int, progress: Progress | None = None
) -> BmmvError | None:
    library = Library(open_store(location))
    # The encoder spools a large stream to a temporary file, and the system's folder for those may be memory.
    tempfile.tempdir = str(Scratch(library.store.folder).folder)
    return run_job(library, job_id, max_pixels=max_pixels, threads=threads, progress=progress)


class LocalRunner:
    remote = False

    def __init__(self, settings: Settings, library: Library, kernels: Kernels, memory: Budget) -> None:
        self._settings, self._library, self._kernels = settings, library, kernels
        self._pool = Pool(settings.workers, settings.encode_timeout)
        self._memory, self._places = memory, asyncio.Semaphore(settings.workers)
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        kernels.start(self._pool)

    async def submit(self, job: Job) -> None:
        """The job's blob is enough: a restart runs whatever it finds."""

    async def finish(self, job: Job, progress: Progress | None) -> None:
        await self._kernels.ready(self._pool)
        # Jobs for one picture take turns, so that all but the first find it there and encode nothing.
        turn = self._turns.setdefault(job.origin.key, asyncio.Lock())
        # Memory last, so that a job holds none while it waits for a process.
        async with turn, self._places, self._memory.share(job.memory):
            call = partial(
                _run_in_child, self._library.store.location, job.id, self._settings.pixel_limit, cores()
            )
            try:
                await self._pool.call(call, progress)
            except CrashError as error:
                await in_bulk_thread(fail_job, self._library, job.id, error)

    async def waiting_elsewhere(self) -> int:
        return 0

    async def close(self) -> None:
        await self._pool.close()


class BrokerRunner:
    remote = True

    def __init__(self, settings: Settings, library: Library) -> None:
        self._broker: Broker = import_cluster("jobs.celery.broker", "BMMV_BROKER").CeleryBroker(
            settings.broker
        )
        self._library, self._timeout = library, settings.encode_timeout

    async def submit(self, job: Job) -> None:
        await in_bulk_thread(self._broker.send, job.id)

    async def finish(self, job: Job, progress: Progress | None) -> None:
        start = time.monotonic()
        while (now := await in_read_thread(self._library.job, job.id)) and not now.has_ended:
            waited = time.monotonic() - start
            if waited > self._timeout:
                raise UnavailableError(f"no worker finished the picture in {self._timeout:g} seconds")
            if now.state == "queued":
                await self.waiting_elsewhere()
            elif progress:
                progress(now.progress or 0)
            await asyncio.sleep(min(0.05 + waited / 10, 1))

    async def waiting_elsewhere(self) -> int:
        return await in_read_thread(self._broker.waiting)

    async def close(self) -> None:
        await in_bulk_thread(self._broker.close)
