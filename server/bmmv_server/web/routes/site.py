"""Routes for browsers: the pages and their scripts."""

import gzip
import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path, PurePath
from typing import Any

from fastapi import APIRouter, Request, Response

from bmmv_server import pages
from bmmv_server.errors import ForbiddenError, NotFoundError, UnauthorizedError
from bmmv_server.library.listing import list_page
from bmmv_server.library.neighbours import neighbours
from bmmv_server.library.records import Record
from bmmv_server.runtime.service import Service
from bmmv_server.signing import LISTING, Subject, signed_query
from bmmv_server.threads import in_read_thread
from bmmv_server.web.access import Grant, ListingGrant, may_list, may_read, refusal_without_token, shown
from bmmv_server.web.http.problems import documented
from bmmv_server.web.http.responses import IMMUTABLE, Delivery, Headers, reader_of
from bmmv_server.web.parameters import CurrentService, Cursor, PictureId
from bmmv_server.web.prefix import prefixed

router = APIRouter(tags=["pages"], default_response_class=Response)

_HTML = "text/html; charset=utf-8"
_BUILT_TYPES = {".js": "text/javascript; charset=utf-8", ".wasm": "application/wasm"}
_A_MODULE: dict[int | str, dict[str, Any]] = {
    200: {"description": "One ES module", "content": {"text/javascript": {}}}
}
_A_PAGE = {"description": "The page", "content": {"text/html": {"schema": {"type": "string"}}}}
_NO_PAGE = {"description": "There is no such picture", "content": {"text/html": {}, "application/json": {}}}
# A page that could frame the gallery could trick its user into pressing Delete.
_NO_FRAMES = [(b"content-security-policy", b"frame-ancestors 'self'")]


def _takes_gzip(request: Request) -> bool:
    accepted = request.headers.get("accept-encoding", "")
    return re.search(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))", accepted, re.IGNORECASE) is not None


def _packed(data: bytes, compress: bool) -> tuple[bytes, bytes]:
    """The body, and its entity tag."""
    body = gzip.compress(data, mtime=0) if compress else data
    return body, b'"%s"' % hashlib.sha256(body).hexdigest()[:16].encode()


def _deliver(
    body: bytes, etag: bytes, media_type: str, gzipped: bool, caching: bytes, extra: Headers
) -> Delivery:
    extra = [*extra, (b"vary", b"Accept-Encoding"), *[(b"content-encoding", b"gzip")] * gzipped]
    return Delivery(reader_of(body), len(body), media_type.encode(), etag, cache_control=caching, extra=extra)


def _page(request: Request, html: str, extra: Headers) -> Response:
    gzipped = _takes_gzip(request)
    caching = b"private, no-cache" if request.app.state.service.settings.signing_keys else b"no-cache"
    return _deliver(*_packed(html.encode(), gzipped), _HTML, gzipped, caching, extra)


def wants_a_page(request: Request) -> bool:
    return request.method == "GET" and "text/html" in request.headers.get("accept", "")


def no_page(request: Request, what: str = "page") -> Response:
    html = pages.not_found(prefixed(request.scope, "/"), what)
    return Response(html, 404, {"Cache-Control": "no-store"}, _HTML)


def _writes(request: Request, service: Service) -> pages.Writes:
    if service.settings.token:
        return "token"
    return "none" if refusal_without_token(request, service.settings) else "open"


def _listing_query(service: Service, grant: Grant) -> str:
    return signed_query(service.settings.signing_keys, LISTING, grant.expires) if grant.expires else ""


async def _listing_grant(request: Request, service: Service) -> Grant | None:
    try:
        return await may_list(request, service)
    except (ForbiddenError, UnauthorizedError):
        return None


def _for_page(records: Iterable[Record], request: Request, service: Service, grant: Grant) -> list[Record]:
    return [shown(record, request.scope, service.settings, grant, in_page=True) for record in records]


@cache
def _built_files() -> dict[tuple[str, str | None], Path]:
    """By name and version. A release's markup asks for its files, which work only with each other."""
    released = (path.name.partition(".") for path in (pages.STATIC / "released").iterdir())
    files: dict[tuple[str, str | None], Path] = {
        (name, version): pages.STATIC / "released" / f"{version}.{name}" for version, _, name in released
    }
    files |= {(name, None): path for (name, _), path in files.items()}
    return files | {(path.name, None): path for path in pages.STATIC.iterdir() if path.suffix in _BUILT_TYPES}


@cache
def _packed_script(path: Path, compress: bool) -> tuple[bytes, bytes]:
    return _packed(path.read_bytes(), compress)


def _script(request: Request, name: str) -> Response:
    gzipped = _takes_gzip(request)
    caching = IMMUTABLE if "v" in request.query_params else b"public, max-age=86400"
    path = _built_files().get((name, request.query_params.get("v"))) or _built_files().get((name, None))
    if not path:
        raise NotFoundError(f"there is no script {name}")
    body, etag = _packed_script(path, gzipped)
    return _deliver(body, etag, _BUILT_TYPES[PurePath(name).suffix], gzipped, caching, [])


@router.get("/", responses={200: _A_PAGE, **documented(401, 403, 422, 503)})
async def gallery(
    request: Request, service: CurrentService, grant: ListingGrant, cursor: Cursor = ""
) -> Response:
    # Counted first, so that a picture which lands in between is either listed or still expected.
    pending = service.pending
    page = await list_page(service.library, cursor, pages.PAGE_SIZE)
    signature = _listing_query(service, grant)
    html = pages.gallery(
        _for_page(page.items, request, service, grant),
        next_url=page.next and f"?cursor={page.next}{'&' * bool(signature)}{signature}",
        first_url=f"./{'?' * bool(signature)}{signature}" if cursor else None,
        writes=_writes(request, service),
        pending=pending,
    )
    return _page(request, html, _NO_FRAMES)


@router.get("/view/{id}", responses={200: _A_PAGE, 404: _NO_PAGE, **documented(401, 403, 422, 503)})
async def viewer(request: Request, id: PictureId, service: CurrentService) -> Response:
    grant = may_read(request.scope, service.settings, Subject("id", id))
    try:
        entry = await in_read_thread(service.library.picture, id)
    except NotFoundError:
        return no_page(request, "picture")
    # Only those who may list the pictures learn of others.
    may_browse = await _listing_grant(request, service)
    around = await in_read_thread(neighbours, service.library, entry) if may_browse else (None, None)
    previous, following = (one and _for_page([one], request, service, grant)[0] for one in around)
    (record,) = _for_page([entry.record], request, service, grant)
    html = pages.viewer(record, previous=previous, following=following, writes=_writes(request, service))
    return _page(request, html, [])


@router.get("/race", responses={200: _A_PAGE, 404: _NO_PAGE, **documented(401, 403, 422, 503)})
async def race(request: Request, service: CurrentService, id: str = "") -> Response:
    """One picture as a stream, an AVIF, a JPEG and a WebP, side by side on a slowed link."""
    try:
        grant = await may_list(request, service)
        choices = (await list_page(service.library, None, pages.PAGE_SIZE)).items
    except ForbiddenError:
        if not (id and service.settings.signing_keys):
            raise
        grant, choices = may_read(request.scope, service.settings, Subject("id", id)), []
    try:
        chosen = [(await in_read_thread(service.library.picture, id)).record] if id else choices[:1]
    except NotFoundError:
        return no_page(request, "picture")
    record = next(iter(_for_page(chosen, request, service, grant)), None)
    return _page(request, pages.race(record, choices, _listing_query(service, grant) if choices else ""), [])


@router.get("/bmmv.js", responses=_A_MODULE)
async def client(request: Request) -> Response:
    """Defines `<bmmv-image>` and exports `decode`."""
    return _script(request, "bmmv.js")


@router.get("/bmmv-openseadragon.js", responses=_A_MODULE)
async def openseadragon_source(request: Request) -> Response:
    """Exports `tileSource`, with which OpenSeadragon reads a stream by ranges."""
    return _script(request, "bmmv-openseadragon.js")


@router.get("/static/{name}", include_in_schema=False)
async def page_script(request: Request, name: str) -> Response:
    return _script(request, name)
