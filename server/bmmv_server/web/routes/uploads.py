"""Routes that add pictures."""

import logging
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi import Path as InPath

from bmmv import OptionError
from bmmv_server.errors import NotFoundError
from bmmv_server.jobs.intake import Arrival
from bmmv_server.library.entries import NO_HOLDER, Entry, Failure, Job
from bmmv_server.library.keys import JOB_PATTERN
from bmmv_server.library.records import KEY_DIGITS, Model, Options, Record
from bmmv_server.runtime.service import Service
from bmmv_server.settings import Settings
from bmmv_server.signing import LISTING
from bmmv_server.threads import in_read_thread, in_threads
from bmmv_server.web.access import Grant, may_read, may_write, shown
from bmmv_server.web.http.problems import documented
from bmmv_server.web.http.upload_body import receive_upload
from bmmv_server.web.lookup import record_for
from bmmv_server.web.parameters import CurrentService, Holder
from bmmv_server.web.prefix import prefixed

log = logging.getLogger(__name__)
router = APIRouter(tags=["pictures"])

_FILE = {"type": "string", "format": "binary"}
_FORM = {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
_BODY = {
    "required": True,
    "description": "A picture's file, as a form's field or as the body itself",
    "content": {"multipart/form-data": {"schema": _FORM}, "application/octet-stream": {"schema": _FILE}},
}


class JobStatus(Model):
    """How far an upload has come."""

    id: str
    url: str
    """Where to ask again."""
    name: str
    state: Literal["queued", "running", "done", "failed"]
    progress: float | None = None
    """From 0 to 1, while it is running."""
    error: Failure | None = None
    """Why it failed."""
    record: Record | None = None
    """The picture, once it is done."""


def _status_of(job: Job) -> JobStatus:
    return JobStatus(
        id=job.id,
        url=f"/jobs/{job.id}",
        name=job.name,
        state=job.state,
        progress=job.progress,
        error=job.error,
    )


def _shown_status(status: JobStatus, request: Request, settings: Settings, grant: Grant) -> JobStatus:
    url = prefixed(request.scope, status.url)
    record = status.record and shown(status.record, request.scope, settings, grant)
    return status.model_copy(update={"url": url, "record": record})


@router.get("/may-write", status_code=204, dependencies=[Depends(may_write)], responses=documented(401, 403))
async def check_write_access() -> None:
    """Lets a proxy ask about an upload before it takes the body."""


@router.post(
    "/images",
    status_code=201,
    dependencies=[Depends(may_write)],
    openapi_extra={"requestBody": _BODY},
    response_model=None,
    responses={
        200: {"model": Record, "description": "The picture was there already"},
        201: {"model": Record, "description": "The picture was added, and its stream can be fetched"},
        202: {"model": JobStatus, "description": "The upload is safe, and will be encoded"},
        **documented(400, 401, 403, 408, 413, 422, 429, 503, 507),
    },
)
async def add_picture(
    request: Request,
    response: Response,
    service: CurrentService,
    lossless: bool = False,
    quality: Annotated[
        int | None, Query(ge=1, le=100, description="About the stream's SSIMULACRA 2 score")
    ] = None,
    bpp: Annotated[float | None, Query(gt=0, le=1024, description="The most bits for each pixel")] = None,
    name: Annotated[str, Query(description="By default, the form's file name")] = "",
    holder: Holder = None,
    prefer: Annotated[str, Header(description="`respond-async` answers before the encoding")] = "",
) -> Record | JobStatus:
    if lossless and (quality or bpp):
        raise OptionError(f"give either {'quality' if quality else 'bpp'} or lossless, not both")
    intake = service.intake
    polled = re.search(r"(^|,)\s*respond-async\s*($|[,;])", prefer, re.IGNORECASE) is not None
    async with intake.place_in_queue():
        async with in_threads(service.scratch.file()) as file:
            body = await receive_upload(request, file, service.settings)
            name = name or body.filename or "upload"
            arrival = Arrival(
                Path(file.name),
                body.sha256,
                name,
                datetime.now(UTC),
                uploaded=True,
                options=Options(lossless, quality, bpp, service.settings.metadata),
                holder=holder or NO_HOLDER,
            )
            job = await intake.accept(arrival, polled=polled)
        if isinstance(job, Job) and polled:
            intake.detach(job)
            response.status_code = 202
            status = _shown_status(_status_of(job), request, service.settings, Grant())
            response.headers.update({"Location": status.url, "Preference-Applied": "respond-async"})
            return status
        entry = job if isinstance(job, Entry) else await intake.wait(job)
    place = next(filter(arrival.place.is_same_as, entry.places), arrival.place)
    service.catalog.touch(entry.origin.key)
    if isinstance(job, Job) and job.origin.token == entry.origin.token:
        log.info("Added %s", entry.record.name)
    else:
        response.status_code = 200
    response.headers["Location"] = prefixed(request.scope, f"/images/{entry.record.id}")
    return shown(
        await service.placeholders.added_to_one(entry.record_at(place)), request.scope, service.settings
    )


@router.get("/jobs/{id}", responses=documented(401, 403, 404, 422, 503))
async def get_job(
    request: Request,
    id: Annotated[str, InPath(json_schema_extra={"pattern": f"^{JOB_PATTERN}$"})],
    service: CurrentService,
) -> JobStatus:
    """The state of an upload that was answered with 202."""
    grant = may_read(request.scope, service.settings, LISTING)
    if re.fullmatch(JOB_PATTERN, id) and (status := await in_read_thread(_look_up, request, service, id)):
        if status.record:
            status = status.model_copy(
                update={"record": await service.placeholders.added_to_one(status.record)}
            )
        return _shown_status(status, request, service.settings, grant)
    raise NotFoundError(f"there is no job {id}")


def _look_up(request: Request, service: Service, job_id: str) -> JobStatus | None:
    # In this order: a job is removed only after its record has been written.
    job, entry = service.library.job(job_id), service.library.entry(job_id)
    # A job that waits for another's encoding is not done until it has its own place.
    if entry and (job is None or any(map(job.place.is_same_as, entry.places))):
        is_own = job.place.is_same_as if job else lambda place: place.token == job_id[KEY_DIGITS:]
        own = next(filter(is_own, entry.places), None)
        record = entry.record_at(own) if own else record_for(entry, request.scope, service.settings)
        return JobStatus(id=job_id, url=f"/jobs/{job_id}", name=record.name, state="done", record=record)
    return _status_of(job) if job else None
