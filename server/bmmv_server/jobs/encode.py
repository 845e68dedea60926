"""One encoding job from start to finish. The server's own processes and `bmmv worker` both run this."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import bmmv
from bmmv.probing import time_taken
from bmmv_server.errors import ServerError, UnavailableError, status_of
from bmmv_server.library.encoding import encode_into
from bmmv_server.library.entries import Entry, Failure, Job
from bmmv_server.library.library import Library
from bmmv_server.store.scratch import Scratch, disk_errors

from .appraisal import appraised

log = logging.getLogger(__name__)
_SECONDS_BETWEEN_NOTES = 2


def fail_job(library: Library, job_id: str, error: bmmv.BmmvError) -> None:
    if (job := library.job(job_id)) and not job.outcome:
        failure = Failure(status=status_of(error), detail=str(error))
        library.save_job(job, state="failed", progress=None, error=failure)


def run_job(
    library: Library,
    job_id: str,
    *,
    max_pixels: int | None,
    max_attempts: int | None = None,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> bmmv.BmmvError | None:
    """Publishes the job's picture, or records and returns why not. Running it twice at once does no harm.

    Raises only `UnavailableError`, after which the job should be run again later.
    """
    job = library.job(job_id)
    if job is None or job.has_ended:
        return None
    try:
        outcome = library.hold(job_id, job.place)
        if outcome is None and library.has_source(job.origin):
            if max_attempts is not None and job.attempts >= max_attempts:
                raise ServerError(f"the encoder died or took too long in each of {job.attempts} attempts")
            job = library.save_job(job, state="running", attempts=job.attempts + 1, progress=0.0)
            job, outcome = _encode(library, job, max_pixels, threads, progress)
        library.close_job(job, outcome=outcome or library.in_trash(job_id))
    except UnavailableError:
        raise
    except bmmv.BmmvError as error:
        failure = error
    except Exception as error:
        log.exception("job %s failed", job_id)
        failure = ServerError(f"the encoder failed with {type(error).__name__}")
    else:
        return None
    fail_job(library, job_id, failure)
    return failure


def _encode(
    library: Library,
    job: Job,
    max_pixels: int | None,
    threads: int | None,
    progress: Callable[[float], None] | None,
) -> tuple[Job, Entry | None]:
    noted = time.monotonic()

    def report(fraction: float) -> None:
        nonlocal noted
        if progress:
            progress(fraction)
        if time.monotonic() - noted > _SECONDS_BETWEEN_NOTES:
            with suppress(UnavailableError):
                library.save_job(job, progress=round(fraction, 3))
            noted = time.monotonic()

    scratch = Scratch(library.store.folder)
    with scratch.file() as stream, library.original_file(job.origin) as original:
        if original is None:
            raise ServerError("the file changed or could not be read before it was encoded")
        with disk_errors():
            record = encode_into(
                stream,
                original,
                job.options,
                key=job.origin.key,
                name=job.name,
                created=job.created,
                credit=job.credit,
                max_pixels=max_pixels,
                threads=threads,
                progress=report,
            )
        entry = Entry(record=record, origin=job.origin, places=(job.place,), taken=time_taken(original))
        entry = appraised(entry, original)
        job = library.save_job(job, picture_id=record.id, index=entry.index, progress=1.0)
        # A second run of this job must not bring back a picture that has been deleted since the first.
        winner = library.publish(entry, Path(stream.name)) if library.has_source(job.origin) else None
        if winner and winner.record.plain and job.origin.pointer:
            library.keep_original(winner, original)
        return job, winner
