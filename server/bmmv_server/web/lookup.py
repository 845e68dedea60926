"""From an id or a path to its picture, for those who may see it, and how long caches may keep the answer."""

import math
import time
from contextlib import suppress
from typing import NamedTuple

from starlette.types import Scope

from bmmv_server.delivery.streams import Stream
from bmmv_server.errors import ExpiredError, ForbiddenError, NotFoundError
from bmmv_server.library.entries import Entry
from bmmv_server.library.records import NAMELESS, Record, as_text
from bmmv_server.runtime.service import Service
from bmmv_server.settings import Settings
from bmmv_server.signing import Subject
from bmmv_server.sources.paths import Found
from bmmv_server.threads import in_read_thread

from .access import Grant, listing_grant, may_read


class Located(NamedTuple):
    stream: Stream
    grant: Grant
    until: float | None = None
    """For a path: when it may hold another picture."""
    max_age: int = 0
    """Seconds for which caches may keep it even so."""

    def caching(self, by_id: bytes) -> bytes:
        """The Cache-Control, given that of a public picture under its id."""
        if self.until is None and self.grant.expires is None:
            return by_id
        now = time.time()
        seconds = math.inf if self.until is None else max(self.until - now, self.max_age)
        if self.grant.expires is not None:
            seconds = min(seconds, self.grant.expires - now)
        audience = b"public" if self.grant.expires is None else b"private"
        return b"%s, max-age=%d, no-transform" % (audience, max(seconds, 0))


async def locate(service: Service, scope: Scope, subject: Subject, signature: str | None = None) -> Located:
    return await locate_granted(service, subject, may_read(scope, service.settings, subject, signature))


async def locate_granted(service: Service, subject: Subject, grant: Grant) -> Located:
    if subject.kind == "id":
        return Located(await service.streams.open(subject.value), grant)
    stream, found = await _stream_at(service, subject.value)
    return Located(stream, grant, found.until, service.settings.max_age if found.in_folder else 0)


async def record_at(service: Service, path: str) -> Record:
    entry, name = await entry_at(service, path), as_text(path)
    place = entry.place_named(name)
    return entry.record_at(place) if place else entry.listed_record.model_copy(update={"name": name})


async def entry_at(service: Service, path: str) -> Entry:
    stream, _ = await _stream_at(service, path)
    return await in_read_thread(service.library.picture, stream.id)


def record_for(
    entry: Entry, scope: Scope, settings: Settings, name: str | None = None, holder: str | None = None
) -> Record:
    """The record of a picture that was asked for by its id, perhaps with the name or holder of one place.

    Whoever knows a picture from one place must not learn what it is called in another. So where its names
    differ it has none, except for someone who may list them all and cannot be acting for a holder.
    """
    places = [one for one in entry.places if name in (None, one.name) and holder in (None, one.holder)]
    if not places and (name or holder):
        raise NotFoundError(
            f"there is no picture {entry.record.id} under that {'name' if name else 'holder'}"
        )
    if name or holder:
        return entry.record_at(places[0])
    if len({place.name for place in places}) < 2 or (
        not any(place.holder for place in places) and listing_grant(scope, settings)
    ):
        return entry.listed_record
    return entry.listed_record.model_copy(update={"name": NAMELESS})


async def record_linked(
    service: Service, scope: Scope, picture_id: str, name: str | None
) -> tuple[Record, Grant]:
    """Where a link to a picture's page leads, also after its file has been retouched or renamed."""
    settings, follows = service.settings, name is not None
    try:
        grant = may_read(scope, settings, Subject.of_place(picture_id, name or ""))
    except ExpiredError:
        raise
    except ForbiddenError:
        grant, follows = may_read(scope, settings, Subject("id", picture_id)), False
    entry = None
    with suppress(NotFoundError):
        entry = await in_read_thread(service.library.picture, picture_id)
    if entry and (name is None or entry.place_named(name)):
        return record_for(entry, scope, settings, name), grant
    if name and follows and settings.folder:
        with suppress(NotFoundError):
            return await record_at(service, name), grant
    if entry and (renamed := [place for place in entry.places if name in place.former_names]):
        return entry.record_at(renamed[0]), grant
    raise NotFoundError(f"there is no picture {picture_id}")


async def _stream_at(service: Service, path: str) -> tuple[Stream, Found]:
    found = await service.paths.find(path)
    try:
        return await service.streams.open(found.picture_id), found
    except NotFoundError:
        # It has been replaced, dropped to save space, or forgotten through another server.
        service.paths.discard(path, found)
    found = await service.paths.find(path)
    return await service.streams.open(found.picture_id), found
