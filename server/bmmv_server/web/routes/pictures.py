"""Routes that list, describe and delete pictures."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Depends, Query, Request, Response

from bmmv_ingest.scan import Signature
from bmmv_server.errors import ConflictError, NotFoundError, UnauthorizedError
from bmmv_server.library.entries import NO_HOLDER, Place
from bmmv_server.library.keys import CURSOR_DIGITS
from bmmv_server.library.listing import list_page
from bmmv_server.library.records import Page, Record
from bmmv_server.signing import Subject
from bmmv_server.threads import in_bulk_thread, in_read_thread
from bmmv_server.web.access import ListingGrant, may_fetch_originals, may_read, may_write, shown
from bmmv_server.web.http.problems import documented
from bmmv_server.web.http.ranges import Span
from bmmv_server.web.http.responses import Delivery
from bmmv_server.web.lookup import record_at, record_for
from bmmv_server.web.owner import is_owner
from bmmv_server.web.parameters import CurrentService, Cursor, Holder, PictureId, PicturePath, PlaceName

from .media import binary

log = logging.getLogger(__name__)
router = APIRouter(tags=["pictures"])
_READ_AHEAD = 1 << 20


@router.get("/images", responses=documented(401, 403, 422, 503))
async def list_pictures(
    request: Request,
    service: CurrentService,
    grant: ListingGrant,
    cursor: Cursor = "",
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    search: Annotated[str, Query(description="Only those whose name, path or caption has this")] = "",
) -> Page:
    hides_times = service.settings.folder and not is_owner(request.scope, service.settings)
    if cursor and (hides_times or len(cursor) > CURSOR_DIGITS):
        cursor = await in_read_thread(service.cursors.opened, cursor)
    page = await (
        service.catalog.search(search, cursor, limit) if search else list_page(service.library, cursor, limit)
    )
    records = page.items if cursor else await service.placeholders.added_to(page.items)
    items = [shown(record, request.scope, service.settings, grant) for record in records]
    if page.next and hides_times:
        return Page(items=items, next=await in_read_thread(service.cursors.sealed, page.next))
    return Page(items=items, next=page.next)


@router.get("/images/{id:stem}", responses=documented(401, 403, 404, 422, 503))
async def get_record(
    request: Request, id: PictureId, service: CurrentService, name: PlaceName = None, holder: Holder = None
) -> Record:
    grant = may_read(request.scope, service.settings, Subject("id", id))
    entry = await in_read_thread(service.library.picture, id)
    # A holder's key can be guessed, as `user-7` is.
    if holder and not is_owner(request.scope, service.settings):
        raise UnauthorizedError("a holder's record needs the token")
    record = record_for(entry, request.scope, service.settings, name, holder)
    return shown(await service.placeholders.added_to_one(record), request.scope, service.settings, grant)


@router.get("/from/{path:path}.json", responses=documented(401, 403, 404, 413, 422, 429, 502, 503))
async def get_record_by_path(request: Request, path: PicturePath, service: CurrentService) -> Record:
    """Its `url` names the version of the picture that is there now."""
    grant = may_read(request.scope, service.settings, Subject("path", path))
    record = await record_at(service, path)
    return shown(await service.placeholders.added_to_one(record), request.scope, service.settings, grant)


@router.delete(
    "/from/{path:path}",
    status_code=204,
    dependencies=[Depends(may_write)],
    responses=documented(401, 403, 404, 422, 503),
)
async def forget_path(path: PicturePath, service: CurrentService) -> None:
    """The next request reads the source again. The source itself is left alone."""
    await service.paths.forget(path)


@router.delete(
    "/images/{id:stem}",
    status_code=204,
    dependencies=[Depends(may_write)],
    responses=documented(401, 403, 404, 409, 422, 503),
)
async def delete_picture(
    id: PictureId,
    service: CurrentService,
    name: PlaceName = None,
    holder: Holder = None,
    force: Annotated[bool, Query(description="Deletes it whoever holds it")] = False,
) -> None:
    """With `name`, only from that place. The picture goes with its last place.

    A file in the served folder is left alone, and its picture stays away until the file changes.
    """
    entry = await in_read_thread(service.library.picture, id)

    def goes(place: Place) -> bool:
        return name in (None, place.name) and (force or place.holder == (holder or NO_HOLDER))

    if name and not entry.place_named(name):
        raise NotFoundError(f"there is no picture {id} under that name")
    if entry.places and not any(map(goes, entry.places)):
        raise ConflictError("the picture is held only by others: give one's key as holder, or force=true")
    for one in [*await service.catalog.twins_of(entry), entry] if name else [entry]:
        await in_bulk_thread(service.library.release, one, goes)
        service.catalog.touch(one.origin.key)
        service.paths.discard_picture(one.record.id)
    log.info("Deleted %s", ", ".join(place.name for place in filter(goes, entry.places)))


@router.get(
    "/images/{id:stem}/original",
    dependencies=[Depends(may_fetch_originals)],
    response_class=Response,
    responses=binary("application/octet-stream"),
)
async def get_original(
    request: Request, id: PictureId, service: CurrentService, name: PlaceName = None, holder: Holder = None
) -> Response:
    """The file as it came, with its metadata. It needs the token."""
    store = service.library.store
    entry = await in_read_thread(service.library.picture, id)
    record = record_for(entry, request.scope, service.settings, name, holder)
    filename = quote(record.name.rpartition("/")[2], safe="")
    deliver = partial(
        Delivery,
        media_type=b"application/octet-stream",
        etag=f'"{entry.origin.sha256}"'.encode(),
        cache_control=b"no-store",
        extra=[(b"content-disposition", f"attachment; filename*=UTF-8''{filename}".encode())],
    )
    if stat := await in_read_thread(store.stat, entry.origin.original):
        return deliver(_ReadAhead(partial(store.read, entry.origin.original), stat.size).read, stat.size)
    # Checked against its digest, so that no other file can be put in its place.
    original = await in_bulk_thread(service.library.original_here, entry.origin)
    if original is None:
        raise NotFoundError("the original has changed, has left the served folder, or stays at its origin")
    checked = await in_read_thread(original.lstat)
    return deliver(
        _ReadAhead(partial(_read_unchanged, original, checked), checked.st_size).read, checked.st_size
    )


def _read_unchanged(path: Path, checked: os.stat_result, span: Span) -> bytes | None:
    with suppress(OSError), path.open("rb") as file:
        if Signature.of(os.fstat(file.fileno())) == Signature.of(checked):
            return os.pread(file.fileno(), span[1] - span[0], span[0])
    return None


class _ReadAhead:
    def __init__(self, read: Callable[[Span], bytes | None], size: int) -> None:
        self._read, self._size = read, size
        self._start, self._held = 0, b""

    async def read(self, start: int, end: int) -> bytes:
        if not self._start <= start < self._start + len(self._held):
            held = await in_read_thread(self._read, (start, min(start + _READ_AHEAD, self._size)))
            if not held:
                raise NotFoundError("the picture has been deleted")
            self._start, self._held = start, held
        return self._held[start - self._start : end - self._start]
