"""Who may write, who may see the listing, and who may read private pictures."""

import secrets
import time
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, NamedTuple
from urllib.parse import parse_qsl, urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.types import Scope

from bmmv_server.errors import ForbiddenError, UnauthorizedError
from bmmv_server.library.records import Record
from bmmv_server.settings import Settings, is_loopback
from bmmv_server.signing import DEFAULT_SECONDS, LISTING, PARAMETER, Subject, verify, with_signature

from .http.responses import header_of
from .parameters import CurrentService
from .prefix import prefixed

_bearer = HTTPBearer(
    auto_error=False, scheme_name="token", description="The value of BMMV_TOKEN, if it is set"
)
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-real-ip")
_LONGEST_REMEMBERED = 256
_TOKEN_STEP_SECONDS = 600
"""Signatures made for the token's holder change only this often, so that the browser's cache is of use."""


class Grant(NamedTuple):
    """The right to read something."""

    expires: int | None = None
    """None if pictures are public."""
    by_signature: bool = False


_PUBLIC = Grant()


def _names_loopback(url: str) -> bool:
    try:
        return is_loopback(urlsplit(url).hostname or "")
    except ValueError:
        return False


def _is_private(settings: Settings) -> bool:
    """Whether the server is meant for the user of this machine alone."""
    return not settings.token and is_loopback(settings.host)


def why_read_only(settings: Settings) -> str | None:
    if settings.token or is_loopback(settings.host):
        return None
    return f"this server is read-only, because it listens on {settings.host} and BMMV_TOKEN is not set"


def refusal_without_token(request: Request, settings: Settings) -> str | None:
    """Why a server that has no token does not let this request write."""
    host, origin = request.headers.get("host", ""), request.headers.get("origin")
    if reason := why_read_only(settings):
        return reason
    # A page whose own name has been pointed at 127.0.0.1 is same-origin to the browser. Only Host shows it.
    if not _names_loopback(f"//{host}"):
        return f"without BMMV_TOKEN, writes must be addressed to localhost, and the Host is {host}"
    if origin is not None and origin.partition("://")[2] != host:
        return f"a page of another Origin ({origin}) may not write to this server"
    if any(name in request.headers for name in _PROXY_HEADERS):
        return "this server is read-only through a proxy, because BMMV_TOKEN is not set"
    # Inside another app, the address that is listened on is not ours to know.
    if request.client and not is_loopback(request.client.host):
        return "without BMMV_TOKEN, only this machine may write"
    return None


async def may_write(
    request: Request,
    service: CurrentService,
    credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
) -> None:
    token = service.settings.token
    if not token:
        if reason := refusal_without_token(request, service.settings):
            raise ForbiddenError(reason)
    elif credentials is None:
        raise UnauthorizedError("this needs the server's token: send 'Authorization: Bearer TOKEN'")
    elif not secrets.compare_digest(credentials.credentials.encode("latin-1"), token.encode()):
        raise UnauthorizedError("the token is wrong")


def _bearer_of(scope: Scope) -> bytes | None:
    scheme, _, given = header_of(scope, b"authorization").partition(b" ")
    return given.strip() if scheme.lower() == b"bearer" else None


def has_token(scope: Scope, settings: Settings) -> bool:
    return bool(settings.token and secrets.compare_digest(_bearer_of(scope) or b"", settings.token.encode()))


def may_read(scope: Scope, settings: Settings, subject: Subject, signature: str | None = None) -> Grant:
    """With signing keys, this needs the token or a signature, by default the query's."""
    if not settings.signing_keys:
        return _PUBLIC
    if has_token(scope, settings):
        now = int(time.time())
        return Grant(now - now % _TOKEN_STEP_SECONDS + _TOKEN_STEP_SECONDS + DEFAULT_SECONDS)
    if signature := signature or query_of(scope).get(PARAMETER):
        return Grant(verify(settings.signing_keys, subject, signature), by_signature=True)
    if _bearer_of(scope) is not None:
        raise UnauthorizedError("the token is wrong")
    raise UnauthorizedError(
        "pictures here are private: this needs a signature (see 'bmmv sign') or the token"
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
    if grant.expires and (grant.by_signature or in_page):
        return with_signature(record, settings.signing_keys, grant.expires)
    return record


async def may_list(request: Request, service: CurrentService) -> Grant:
    """An id cannot be guessed, so hiding the listing hides a private server's pictures from web pages."""
    if service.settings.signing_keys:
        return may_read(request.scope, service.settings, LISTING)
    host = request.headers.get("host", "localhost")
    if _is_private(service.settings) and not _names_loopback(f"//{host}"):
        raise ForbiddenError(
            f"without BMMV_TOKEN, pictures are listed only for localhost, and the Host is {host}"
        )
    return _PUBLIC


ListingGrant = Annotated[Grant, Depends(may_list)]


async def check_may_list_folder(request: Request, service: CurrentService) -> None:
    """For a listing under a path that every page may read. Signatures are checked apart."""
    if service.settings.signing_keys:
        return
    await may_list(request, service)
    origin = request.headers.get("origin")
    if origin and _is_private(service.settings) and not _names_loopback(origin):
        raise ForbiddenError(f"without BMMV_TOKEN, pictures are listed only for localhost, not for {origin}")


def listing_headers(request: Request, settings: Settings) -> dict[str, str]:
    """Any page may read a public server's listing, and pages from this machine a private one's."""
    if not _is_private(settings):
        return {"Access-Control-Allow-Origin": "*"}
    origin = request.headers.get("origin", "")
    return {"Vary": "Origin"} | ({"Access-Control-Allow-Origin": origin} if _names_loopback(origin) else {})
