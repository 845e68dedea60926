"""From an id or a path to its picture, for those who may see it, and how long caches may keep the answer."""

import math
import time
from typing import NamedTuple

from starlette.types import Scope

from bmmv_server.delivery.streams import Stream
from bmmv_server.errors import NotFoundError
from bmmv_server.library.records import Record
from bmmv_server.runtime.service import Service
from bmmv_server.signing import Subject
from bmmv_server.sources.paths import Found
from bmmv_server.threads import in_read_thread

from .access import Grant, may_read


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
    stream, _ = await _stream_at(service, path)
    return (await in_read_thread(service.library.picture, stream.id)).record


async def _stream_at(service: Service, path: str) -> tuple[Stream, Found]:
    found = await service.paths.find(path)
    try:
        return await service.streams.open(found.picture_id), found
    except NotFoundError:
        # It has been replaced, dropped to save space, or forgotten through another server.
        service.paths.discard(path, found)
    found = await service.paths.find(path)
    return await service.streams.open(found.picture_id), found
