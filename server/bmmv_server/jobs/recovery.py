"""Finishes or clears what a killed server, a dead worker or a lost message left in the store."""

import asyncio
import fcntl
import logging
import os
import time
from contextlib import ExitStack, suppress

from bmmv import BmmvError
from bmmv_server.library import keys
from bmmv_server.library.entries import Job
from bmmv_server.library.library import DamagedError
from bmmv_server.store.scratch import Scratch
from bmmv_server.threads import in_bulk_thread

from .intake import Intake

log = logging.getLogger(__name__)
_KEEP_FAILED_SECONDS = 7 * 24 * 3600
_KEEP_LEASES_SECONDS = 600


async def recover_at_start(intake: Intake, held: ExitStack) -> None:
    """Each server keeps a shared lock on a folder store, in `held`, so that one can tell that it is alone."""
    folder = intake.library.store.folder
    if folder is None:
        return await recover(intake, starting=True)
    descriptor, alone = os.open(folder, os.O_RDONLY), False
    held.callback(os.close, descriptor)
    with suppress(OSError):
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        alone = True
    await recover(intake, starting=True, alone=alone)
    with suppress(OSError):
        await in_bulk_thread(fcntl.flock, descriptor, fcntl.LOCK_SH)


async def recover(intake: Intake, *, starting: bool, alone: bool = False) -> None:
    try:
        for job in await in_bulk_thread(_tidy, intake, starting, alone):
            await intake.runner.submit(job)
            intake.detach(job)
    except BmmvError as error:
        log.warning("Interrupted work was not looked for: %s", error)


async def keep_recovering(intake: Intake) -> None:
    while True:
        await asyncio.sleep(min(60, intake.settings.encode_timeout))
        await recover(intake, starting=False)


def _tidy(intake: Intake, starting: bool, alone: bool) -> list[Job]:
    """Clears leftovers, and returns the jobs to run again."""
    library, store = intake.library, intake.library.store
    Scratch(store.folder).sweep()
    library.empty_trash()
    for key in library.all_keys(keys.LEASES):
        if (stat := store.stat(key)) and (alone or time.time() - stat.modified > _KEEP_LEASES_SECONDS):
            store.delete(key)
    restarted = starting and not intake.runner.remote
    again = []
    for key in library.all_keys(keys.JOBS):
        job = None
        with suppress(DamagedError):
            job = library.load(Job, key)
        if job is None or job.id in intake.active_jobs or (stat := store.stat(key)) is None:
            continue
        age = time.time() - stat.modified
        # Unless this server is alone, a young job may be in another's hands.
        abandoned = age > intake.settings.encode_timeout or (restarted and alone)
        if job.state == "failed":
            if age > _KEEP_FAILED_SECONDS if job.polled else abandoned:
                library.close_job(job, give_up=True)
        elif job.outcome:
            if abandoned:
                library.forget_job(job.id)
        elif not library.has_source(job.origin) or library.entry(job.id):
            if abandoned:
                library.close_job(job)
        elif abandoned or restarted:
            # Saving it again tells the other servers that it has been seen to.
            again.append(library.save_job(job) if intake.runner.remote else job)
    return again
