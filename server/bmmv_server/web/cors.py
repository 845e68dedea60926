"""Which other sites' pages may read an answer."""

import re

from starlette.types import Scope

from bmmv_server.library.records import ID_PATTERN
from bmmv_server.settings import Settings, is_loopback

from .hosts import host_in
from .http.responses import Headers, header_of

SHARED_PATHS = re.compile(
    r"/images(/[^/]+)?|/from/.+|/iiif/.+|/bmmv(-openseadragon)?\.js|/static/[^/]+", re.DOTALL
)
_GUESSABLE = re.compile(
    rf"/images$|/from/|/iiif/(?![23]/{ID_PATTERN}(/info\.json|(/[^/]+){{3}}/[a-z]+\.\w+|/?)$)"
)
"""The listing, and whatever names a picture by its path."""
PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, HEAD",
    "Access-Control-Allow-Headers": (
        "Range, If-Range, If-Match, If-None-Match, If-Modified-Since, Accept, Authorization"
    ),
    "Access-Control-Max-Age": "86400",
}
_EXPOSED = (b"access-control-expose-headers", b"Content-Range, ETag, Accept-Ranges")
_FOR_ANY_ORIGIN = [(b"access-control-allow-origin", b"*"), _EXPOSED]
_VARIES = (b"vary", b"Origin")


def sharing_headers(scope: Scope, path: str, settings: Settings) -> Headers:
    """Any page may read pictures. Only those of the trusted origins may send cookies along.

    Every site that a user visits can reach a server on the user's own machine, and try names such as
    IMG_0001.jpg on it. So there only this machine's pages may read by path.
    """
    is_guarded = _GUESSABLE.match(path) and not settings.signing_keys and _is_addressed_as_localhost(scope)
    if not (settings.cors_origins or is_guarded):
        return _FOR_ANY_ORIGIN
    origin = header_of(scope, b"origin")
    if origin.decode("latin-1") in settings.cors_origins:
        allowed = [(b"access-control-allow-origin", origin), (b"access-control-allow-credentials", b"true")]
        return [*allowed, _EXPOSED, _VARIES]
    return [_VARIES] if is_guarded and origin and not _names_loopback(origin) else [*_FOR_ANY_ORIGIN, _VARIES]


def _is_addressed_as_localhost(scope: Scope) -> bool:
    """A proxy that hides the public name often still says that it is one. No page can send those headers."""
    is_forwarded = any(
        header_of(scope, name) for name in (b"x-forwarded-for", b"x-forwarded-host", b"forwarded")
    )
    return not is_forwarded and _names_loopback(b"//" + header_of(scope, b"host"))


def _names_loopback(url: bytes) -> bool:
    host = host_in(url).removesuffix(".")
    # Browsers on Linux and macOS reach this machine under these names too.
    return is_loopback(host) or host in ("0.0.0.0", "::", "::ffff:7f00:1")


def is_preflight_to_read(scope: Scope) -> bool:
    return header_of(scope, b"access-control-request-method") in (b"GET", b"HEAD")
