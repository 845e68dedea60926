"""Who may write, who may see the listing, and who may read private pictures."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, NamedTuple
from urllib.parse import parse_qsl

from fastapi import Depends, Request
from fastapi.security import HTTPBearer
from starlette.types import Scope

from bmmv_server.errors import ForbiddenError, UnauthorizedError
from bmmv_server.library.records import NO_TIME, Record
from bmmv_server.settings import Settings
from bmmv_server.signing import (
    DEFAULT_SECONDS,
    LISTING,
    PARAMETER,
    Subject,
    expiry_after,
    verify,
    with_signature,
)

from .owner import bearer_of, is_owner, is_token
from .parameters import CurrentService
from .prefix import prefixed

_bearer = HTTPBearer(
    auto_error=False, scheme_name="token", description="BMMV_TOKEN, or else what `bmmv token` prints"
)
_LONGEST_REMEMBERED = 256


class Grant(NamedTuple):
    """The right to read something."""

    expires: int | None = None
    """None if pictures are public."""
    by_signature: bool = False


_PUBLIC = Grant()


def _unauthorized(scope: Scope, reason: str) -> UnauthorizedError:
    return UnauthorizedError(reason if bearer_of(scope) is None else "the token is wrong")


async def may_fetch_originals(
    request: Request, service: CurrentService, documented: Annotated[object, Depends(_bearer)]
) -> None:
    """Where a request comes from does not count: nothing tells a proxy from a program on this machine."""
    if reason := service.settings.why_read_only:
        raise ForbiddenError(reason)
    if not is_owner(request.scope, service.settings):
        raise _unauthorized(
            request.scope,
            "this needs the server's token: send 'Authorization: Bearer TOKEN' (see 'bmmv token')",
        )


async def may_write(
    request: Request, service: CurrentService, owner: Annotated[None, Depends(may_fetch_originals)]
) -> None:
    """A browser adds its cookie to other sites' requests too, but only our own pages can add a header."""
    if "x-requested-with" not in request.headers and not is_token(bearer_of(request.scope), service.settings):
        raise ForbiddenError("a signed-in browser may write only from this server's own pages")


def may_read(scope: Scope, settings: Settings, subject: Subject, signature: str | None = None) -> Grant:
    """With signing keys, this needs the token or a signature, by default the query's."""
    if not settings.signing_keys:
        return _PUBLIC
    if is_owner(scope, settings):
        return Grant(expiry_after(DEFAULT_SECONDS))
    if signature := signature or query_of(scope).get(PARAMETER):
        return Grant(verify(settings.signing_keys, subject, signature), by_signature=True)
    raise _unauthorized(
        scope, "pictures here are private: this needs a signature (see 'bmmv sign') or the token"
    )


def query_of(scope: Scope) -> Mapping[str, str]:
    query = scope["query_string"]
    return _parse_remembering(query) if len(query) < _LONGEST_REMEMBERED else _parse(query)


def _parse(query: bytes) -> Mapping[str, str]:
    return dict(parse_qsl(query.decode("latin-1"), keep_blank_values=True))


_parse_remembering = lru_cache(1024)(_parse)
"""All the ranges of a signed picture have the same query."""


def shown(
    record: Record, scope: Scope, settings: Settings, grant: Grant = _PUBLIC, *, in_page: bool = False
) -> Record:
    """The record with the `url` that its reader needs. A program that has the token needs no signature."""
    record = record.model_copy(update={"url": prefixed(scope, record.url)})
    if record.has_file_time and not is_owner(scope, settings):
        record = record.model_copy(update={"created": NO_TIME})
    if grant.expires and (grant.by_signature or in_page):
        return with_signature(record, settings.signing_keys, grant.expires)
    return record


def may_list(
    scope: Scope, settings: Settings, subject: Subject = LISTING, signature: str | None = None
) -> Grant:
    """For the listing, and for whatever else is the owner's until the gallery is published."""
    if settings.signing_keys or settings.publishes_gallery or is_owner(scope, settings):
        return may_read(scope, settings, subject, signature)
    raise _unauthorized(
        scope,
        "the gallery is not published: this needs the token (see 'bmmv token'), or 'bmmv serve --gallery'",
    )


def listing_grant(scope: Scope, settings: Settings) -> Grant | None:
    """None for a visitor who may not list the pictures."""
    try:
        return may_list(scope, settings)
    except (ForbiddenError, UnauthorizedError):
        return None


async def _required_listing_grant(request: Request, service: CurrentService) -> Grant:
    return may_list(request.scope, service.settings)


ListingGrant = Annotated[Grant, Depends(_required_listing_grant)]
