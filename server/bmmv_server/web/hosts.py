"""Keeps a server that listens on loopback from answering under a stranger's name.

Anyone can make a name of theirs resolve to 127.0.0.1. A page from that name then shares its origin with the
server, so CORS does not stop it from trying paths such as IMG_0001.jpg.
"""

import ipaddress
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.types import Scope

from bmmv_server.errors import ForbiddenError
from bmmv_server.settings import Settings, is_loopback

from .http.responses import header_of
from .owner import is_owner

_OPEN_PATHS = ("/images/", "/static/", "/may-cache/", "/healthz", "/metrics")
"""These need an id, which cannot be guessed, or tell nothing about the pictures."""
_FORWARDING = (
    b"x-forwarded-for",
    b"x-forwarded-host",
    b"x-forwarded-proto",
    b"x-real-ip",
    b"forwarded",
    b"via",
)


def check_host(scope: Scope, path: str, settings: Settings) -> None:
    if settings.signing_keys or path.startswith(_OPEN_PATHS):
        return
    name = host_in(b"//" + header_of(scope, b"host"))
    address = scope.get("server")
    if not _could_be_a_strangers(name) or not (
        address and is_loopback(address[0]) and is_loopback(settings.host)
    ):
        return
    is_trusted = any(host_in(origin.encode()) == name for origin in settings.cors_origins)
    if not (is_trusted or _has_passed_a_proxy(scope) or is_owner(scope, settings)):
        raise ForbiddenError(
            f"this server listens on loopback and does not know the name {name}: "
            "have your proxy send X-Forwarded-For, or add the origin to BMMV_CORS_ORIGINS"
        )


def host_in(url: bytes) -> str:
    try:
        return urlsplit(url.decode("latin-1")).hostname or ""
    except ValueError:
        return ""


def _could_be_a_strangers(name: str) -> bool:
    """No one can register an address, or a name without a dot, such as that of an nginx upstream."""
    with suppress(ValueError):
        return not ipaddress.ip_address(name)
    return "." in name and not is_loopback(name.removesuffix("."))


def _has_passed_a_proxy(scope: Scope) -> bool:
    """A script can forge forwarding headers for its own origin, but not those that its browser always adds.

    Over plain HTTP a browser sends `Connection: keep-alive` and `Accept-Language`, and no `Sec-Fetch-Mode`.
    Proxies drop or replace the first, and a page that came through one over TLS has the last.
    """
    connection, names = header_of(scope, b"connection"), {name for name, _ in scope["headers"]}
    if connection == b"keep-alive" and b"accept-language" in names:
        return b"sec-fetch-mode" in names or b"via" in names
    return connection in (b"close", b"upgrade") or not names.isdisjoint(_FORWARDING)
