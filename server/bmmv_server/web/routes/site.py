"""Routes for browsers: the pages and their scripts."""

import gzip
import hashlib
import re
from collections.abc import Iterable, Mapping
from functools import cache, partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from starlette.responses import RedirectResponse

from bmmv_server import pages
from bmmv_server.errors import NotFoundError
from bmmv_server.library.albums import PAGE_SIZE
from bmmv_server.library.listing import list_page
from bmmv_server.library.records import KEY_DIGITS, Record, as_text
from bmmv_server.runtime.service import Service
from bmmv_server.settings import Settings
from bmmv_server.signing import LISTING, Subject, signed_query
from bmmv_server.threads import in_read_thread
from bmmv_server.web.access import Grant, ListingGrant, listing_grant, may_list, shown
from bmmv_server.web.http.problems import documented
from bmmv_server.web.http.responses import IMMUTABLE, Delivery, Headers, reader_of
from bmmv_server.web.lookup import record_for, record_linked
from bmmv_server.web.owner import is_owner
from bmmv_server.web.parameters import CurrentService, PictureId, PlaceName
from bmmv_server.web.prefix import prefixed

router = APIRouter(tags=["pages"], default_response_class=Response)

_HTML = "text/html; charset=utf-8"
_JAVASCRIPT = "text/javascript; charset=utf-8"
_A_MODULE: dict[int | str, dict[str, Any]] = {
    200: {"description": "One ES module", "content": {"text/javascript": {}}}
}
_A_PAGE = {"description": "The page", "content": {"text/html": {"schema": {"type": "string"}}}}
_NO_PAGE = {"description": "There is no such picture", "content": {"text/html": {}, "application/json": {}}}
_PATIENCE_SECONDS = 1.5
"""How long a page waits for placeholders, or for a large store to be read for the first time."""
_LONGEST_NAME = 1024
# A page that could frame the gallery could trick its user into pressing Delete.
NO_FRAMES = [(b"content-security-policy", b"frame-ancestors 'self'")]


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
    return _deliver(*_packed(html.encode(), gzipped), _HTML, gzipped, b"private, no-cache", extra)


def wants_a_page(request: Request) -> bool:
    return request.method == "GET" and "text/html" in request.headers.get("accept", "")


async def refusal_page(
    request: Request, status: int, reason: str, headers: Mapping[str, str] | None = None, missing: str = ""
) -> Response:
    site = site_for(request, request.app.state.service.settings)
    if re.search("/(view/[^/]+|race)$", request.scope["path"]):
        missing = "picture"
    html = pages.refusal(site, prefixed(request.scope, "/"), status, reason, missing=missing)
    return Response(html, status, {**(headers or {}), "Cache-Control": "no-store"}, _HTML)


def scheme_of(request: Request) -> str:
    return "https" if request.headers.get("x-forwarded-proto") == "https" else request.scope["scheme"]


def site_for(request: Request, settings: Settings, reading: Grant | None = None) -> pages.Site:
    """The gallery as this visitor may see it. Only those who may list the pictures learn of others.

    Links to pictures last as long as the right of `reading` does.
    """
    grant, owner = listing_grant(request.scope, settings), is_owner(request.scope, settings)
    host = request.headers.get("host")
    return pages.Site(
        title=as_text(settings.title or (settings.folder and settings.folder.resolve().name) or "Pictures"),
        url=f"{scheme_of(request)}://{host}{prefixed(request.scope, '/')}" if host else "",
        may_browse=grant is not None,
        signature=signed_query(settings.signing_keys, LISTING, grant.expires)
        if grant and grant.expires
        else "",
        sign_place=partial(_signed_place, settings, reading and reading.expires),
        is_owner=owner,
        may_write=owner and not settings.why_read_only,
        download_pixels=settings.max_rendition_pixels,
    )


def _signed_place(settings: Settings, expires: int | None, picture_id: str, name: str) -> str:
    return signed_query(settings.signing_keys, Subject.of_place(picture_id, name), expires) if expires else ""


def _for_page(
    records: Iterable[Record], request: Request, service: Service, grant: Grant
) -> dict[str, Record]:
    """By key."""
    return {
        record.id[:KEY_DIGITS]: shown(record, request.scope, service.settings, grant, in_page=True)
        for record in records
    }


@cache
def _packed_script(name: str, compress: bool) -> tuple[bytes, bytes]:
    return _packed(pages.script(name), compress)


def _script(request: Request, name: str) -> Response:
    if name not in pages.SCRIPT_FOLDERS:
        raise NotFoundError(f"there is no script {name}")
    # During an upgrade, a page may ask for another release's version. No cache may keep this file as that.
    by_version = {None: b"public, max-age=86400", pages.script_version(name): IMMUTABLE}
    caching = by_version.get(request.query_params.get("v"), b"no-store")
    gzipped = _takes_gzip(request)
    return _deliver(*_packed_script(name, gzipped), _JAVASCRIPT, gzipped, caching, [])


@router.get("/", responses={200: _A_PAGE, **documented(401, 403, 422, 503)})
async def gallery(
    request: Request,
    service: CurrentService,
    grant: ListingGrant,
    album: Annotated[str, Query(max_length=_LONGEST_NAME)] = "",
    search: Annotated[str, Query(max_length=_LONGEST_NAME)] = "",
    page: Annotated[int, Query(ge=1)] = 1,
    picture: Annotated[
        str, Query(description="An id, or `ID/NAME`: shows the page that has this picture")
    ] = "",
    nearest: Annotated[bool, Query(description="If the album has gone, shows the one that held it")] = False,
) -> Response:
    # Counted first, so that a picture which lands in between is either listed or still expected.
    pending, catalog = service.pending, service.catalog
    picture_id, _, name = picture.partition("/")
    while True:
        albums = await catalog.albums(_PATIENCE_SECONDS)
        if picture and (position := albums.position_of(picture_id[:KEY_DIGITS], name)):
            album, page = position.item.album, position.page
        album = albums.nearest_to(album) if nearest else album.strip("/")
        chosen = albums.page(album, page, as_text(search).strip())
        entries = await catalog.entries(chosen.shown)
        # Otherwise some have been deleted elsewhere, and the catalog has now forgotten them.
        if all(item.key in entries and entries[item.key].place_named(item.path) for item in chosen.shown):
            break
    waiting = f"Encoding {pending:,} more picture{'s' * (pending > 1)}…" if pending else ""
    waiting = waiting if catalog.complete else "Looking for more pictures…"
    site = site_for(request, service.settings, grant)
    if chosen.album.path not in albums.by_path:
        if (renamed := catalog.album_once_named(album)) in albums.by_path:
            return RedirectResponse(site.page(renamed or "", page))
        if not waiting:
            return await refusal_page(request, 404, f"there is no album {as_text(album)}", missing="album")
    records = await service.placeholders.added_for_page(
        [entries[item.key].record for item in chosen.shown], _PATIENCE_SECONDS
    )
    return _page(
        request, pages.gallery(site, chosen, _for_page(records, request, service, grant), waiting), NO_FRAMES
    )


@router.get("/view/{id}", responses={200: _A_PAGE, 404: _NO_PAGE, **documented(401, 403, 422, 503)})
async def viewer(
    request: Request, id: PictureId, service: CurrentService, name: PlaceName = None
) -> Response:
    """With `name`, the picture in that place. In a served folder, it is whatever the file now shows."""
    try:
        record, grant = await record_linked(service, request.scope, id, name)
    except NotFoundError as error:
        return await refusal_page(request, 404, str(error))
    site, key = site_for(request, service.settings, grant), record.id[:KEY_DIGITS]
    position = None
    if site.may_browse:
        position = (await service.catalog.albums(_PATIENCE_SECONDS)).position_of(key, record.name)
    around = await service.catalog.entries(
        filter(None, (position.previous, position.following) if position else ())
    )
    sharp = await service.placeholders.added_for_page([record], _PATIENCE_SECONDS)
    records = _for_page([*(one.record for one in around.values()), *sharp], request, service, grant)
    return _page(request, pages.viewer(site, records[key], position, records, grant.expires), [])


@router.get("/race", responses={200: _A_PAGE, 404: _NO_PAGE, **documented(401, 403, 422, 503)})
async def race(request: Request, service: CurrentService, id: str = "") -> Response:
    """One picture as a stream, an AVIF, a JPEG and a WebP, side by side on a slowed link."""
    grant = listing_grant(request.scope, service.settings)
    choices = (await list_page(service.library, None, PAGE_SIZE)).items if grant else []
    grant = grant or may_list(request.scope, service.settings, Subject("id", id) if id else LISTING)
    try:
        chosen = (
            [record_for(await in_read_thread(service.library.picture, id), request.scope, service.settings)]
            if id
            else choices[:1]
        )
    except NotFoundError as error:
        return await refusal_page(request, 404, str(error))
    record = next(iter(_for_page(chosen, request, service, grant).values()), None)
    return _page(request, pages.race(site_for(request, service.settings), record, choices), [])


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
