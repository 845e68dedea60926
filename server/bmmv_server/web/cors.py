"""Which other sites' pages may read an answer."""

import re
from collections.abc import Sequence

from starlette.types import Scope

from .http.responses import Headers, header_of

SHARED_PATHS = re.compile(r"/images/[^/]+|/from/.+|/iiif/.+|/bmmv(-openseadragon)?\.js|/static/[^/]+")
PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, HEAD",
    "Access-Control-Allow-Headers": (
        "Range, If-Range, If-Match, If-None-Match, If-Modified-Since, Accept, Authorization"
    ),
    "Access-Control-Max-Age": "86400",
}
_EXPOSED = (b"access-control-expose-headers", b"Content-Range, ETag, Accept-Ranges")
_FOR_ANY_ORIGIN = [(b"access-control-allow-origin", b"*"), _EXPOSED]


def sharing_headers(scope: Scope, trusted: Sequence[str]) -> Headers:
    """Any page may read pictures. Only those of the trusted origins may send cookies along."""
    if not trusted:
        return _FOR_ANY_ORIGIN
    origin = header_of(scope, b"origin")
    if origin.decode("latin-1") not in trusted:
        return [*_FOR_ANY_ORIGIN, (b"vary", b"Origin")]
    return [
        (b"access-control-allow-origin", origin),
        (b"access-control-allow-credentials", b"true"),
        _EXPOSED,
        (b"vary", b"Origin"),
    ]


def is_preflight_to_read(scope: Scope) -> bool:
    return header_of(scope, b"access-control-request-method") in (b"GET", b"HEAD")
