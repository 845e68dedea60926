"""Names the picture behind a URL in a page. The name says all that is needed to fetch it again.

`media/PATH` is in the folder or at the origin. `SCHEME/HOST/PATH` is asked of the site, where HOST is the
`Host` header and, after a comma, any `X-Forwarded-Host`: one app may serve other pictures under each.
"""

import re
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote, unquote

from starlette.types import Scope

from bmmv_pages.rewriter import resolved
from bmmv_server.sources.safe_paths import stays_inside

OWN_PATH = "/_bmmv"
MEDIA = "media/"
_HOSTS = re.compile(r"[\w.:\[\]-]+(,[\w.:\[\]-]+)?", re.ASCII)
_NO_RASTER = re.compile(r"\.(svgz?|ico|cur)$", re.I)
_LONGEST_URL = 2000


class Place(NamedTuple):
    """Where a visitor sees the site."""

    scheme: str
    hosts: str

    @property
    def root(self) -> str:
        return f"{self.scheme}://{self.hosts.rpartition(',')[2]}/"

    def name_of(self, target: str) -> str:
        """`target` is a path and a query. The mark keeps a last slash from looking like an empty name."""
        return f"{self.scheme}/{self.hosts}{target}{'?' * (target.endswith('/') and '?' not in target)}"


def place_of(scope: Scope) -> Place | None:
    headers = {name: value.decode("latin-1") for name, value in scope["headers"]}
    hosts = ",".join(headers[name] for name in (b"host", b"x-forwarded-host") if name in headers)
    forwarded = headers.get(b"x-forwarded-proto")
    scheme = forwarded if forwarded in ("http", "https") else scope.get("scheme", "http")
    return Place(scheme, hosts) if _HOSTS.fullmatch(hosts) else None


def target_of(scope: Scope) -> str:
    """The path and query of a request, as they were sent."""
    path = (scope.get("raw_path") or quote(scope["path"]).encode()).partition(b"?")[0]
    return str((path + b"?" * bool(scope["query_string"]) + scope["query_string"]).decode("latin-1"))


def request_for(name: str) -> tuple[Place, str]:
    """The opposite of `Place.name_of`."""
    scheme, hosts, target = name.split("/", 2)
    return Place(scheme, hosts), f"/{target}".removesuffix("?")


def name_in(base: str, url: str, place: Place, prefixes: tuple[str, ...]) -> str | None:
    """None if the URL is not the site's. `prefixes` are where pages find the folder or the origin."""
    base = place.root if url.startswith("/") else base
    if len(base + url) > _LONGEST_URL:
        return None
    return _name_in(base, url, place, prefixes)


@lru_cache(4096)
def _name_in(base: str, url: str, place: Place, prefixes: tuple[str, ...]) -> str | None:
    url, root = (resolved(base, url) or "").partition("#")[0], resolved(place.root)
    path = url.partition("?")[0]
    if not root or _NO_RASTER.search(path) or path.startswith(f"{root[:-1]}{OWN_PATH}/"):
        return None
    starts = filter(None, (resolved(root, prefix) for prefix in prefixes))
    if start := next(filter(path.startswith, starts), None):
        name = MEDIA + unquote(path.removeprefix(start))
    elif url.startswith(root):
        name = place.name_of(url.removeprefix(root[:-1]))
    else:
        return None
    return name if stays_inside(name) else None
