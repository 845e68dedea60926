"""Routes that send a picture's bytes: its stream, or a rendition made from it, by id or by path."""

import math
from collections.abc import Awaitable, Callable
from functools import partial
from mimetypes import guess_type
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, Query, Request, Response

from bmmv import Header, OptionError
from bmmv.renditions.framing import Frame
from bmmv.renditions.recipe import DEFAULT_QUALITY, MEDIA_TYPES, Format, Gamut, Recipe
from bmmv_server.delivery.plain import plain_file
from bmmv_server.errors import NotFoundError
from bmmv_server.library.records import as_text
from bmmv_server.runtime.service import Service
from bmmv_server.settings import Settings
from bmmv_server.signing import Subject
from bmmv_server.threads import in_bulk_thread, in_read_thread
from bmmv_server.web.http.problems import documented
from bmmv_server.web.http.responses import IMMUTABLE, Delivery, Headers, while_connected
from bmmv_server.web.lookup import Located, locate
from bmmv_server.web.owner import is_owner
from bmmv_server.web.parameters import CurrentService, PictureId, PicturePath, PowerOfTwo, RequestedFrame
from bmmv_server.web.prefix import prefixed

STREAM_ROUTES = {"id": "/images/{id}.bmmv", "path": "/from/{path}.bmmv"}
_STREAM_TYPE = b"application/octet-stream"
# Not immutable: another version of a library writes other bytes.
_RENDITION_CACHING = b"public, max-age=2592000"
_ENLARGED_PIXELS = 4_000_000
_AVIF_QUALITY = 60
"""About as good as the other formats are at their default."""
router = APIRouter(tags=["bytes"], default_response_class=Response)


def binary(media_type: str) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that returns a `Delivery`."""
    content = {media_type: {"schema": {"type": "string", "format": "binary"}}}
    failures = documented(401, 403, 404, 412, 413, 416, 422, 429, 502, 503)
    for failure in failures.values():
        failure["content"] = {"application/json": {"schema": {"$ref": "#/components/schemas/Failure"}}}
        del failure["model"]
    return {
        200: {"description": "All of it", "content": content},
        206: {"description": "The ranges asked for", "content": {**content, "multipart/byteranges": {}}},
        304: {"description": "The client's copy is current"},
        **failures,
    }


def _header(name: str, description: str) -> dict[str, Any]:
    return {"name": name, "in": "header", "description": description, "schema": {"type": "string"}}


_CONDITIONS = [
    _header("Range", "Such as `bytes=0-2047`"),
    _header("If-Range", "An ETag: the range applies only if it is current"),
    _header("If-None-Match", "ETags that the client holds"),
]


def _for_cdns(picture: Located) -> Headers:
    """The bytes under an id never change, but the picture can be deleted, so a CDN asks again each hour."""
    return [] if picture.until or picture.grant.expires else [(b"cdn-cache-control", b"max-age=3600")]


def deliver_stream(service: Service, picture: Located, scale: int | None) -> Delivery:
    stream = picture.stream
    length = stream.stat.size if scale is None else stream.header.bytes_for(scale)
    etag = f'"{stream.id}"' if length == stream.stat.size else f'"{stream.id}-{length}"'
    return Delivery(
        partial(service.streams.read, stream),
        length,
        _STREAM_TYPE,
        etag.encode(),
        cache_control=picture.caching(IMMUTABLE),
        extra=_for_cdns(picture),
        # Two versions at one path can have the same date, so only the ETag may join their ranges.
        modified=None if picture.until else (stream.stat.modified, stream.last_modified),
    )


async def deliver_rendition(request: Request, service: Service, picture: Located, recipe: Recipe) -> Response:
    media_type, caching = MEDIA_TYPES[recipe.format], picture.caching(_RENDITION_CACHING)
    made = service.renditions.cached(picture.stream, recipe)
    if made is None and request.scope.get("bmmv.head"):
        # HEAD starts no work, so it leaves out what only the bytes can tell.
        answer = Response(media_type=media_type, headers={"Cache-Control": caching.decode()})
        del answer.headers["Content-Length"]
        return answer
    made = made or await while_connected(request.receive, service.renditions.get(picture.stream, recipe))
    etag = f'"{made.digest}"'.encode()
    return Delivery(
        service.spool.body_of(made).read,
        len(made.data),
        media_type.encode(),
        etag,
        cache_control=caching,
        extra=_for_cdns(picture),
    )


Scale = Annotated[PowerOfTwo, Query(description="Divides each side")]
Quality = Annotated[int, Query(ge=1, le=100)]
WantedGamut = Annotated[Gamut, Query(description="`p3` gives Display P3, with its profile")]
PrefixScale = Annotated[PowerOfTwo | None, Query(description="Gives only the prefix that this scale needs")]


async def _jpeg(
    scale: Scale = 1,
    quality: Quality = DEFAULT_QUALITY,
    progressive: bool = False,
    gamut: WantedGamut = "srgb",
    hdr: Annotated[bool, Query(description="Ultra HDR, if the picture has a gain map")] = False,
) -> Recipe:
    return Recipe("jpg", scale, quality, progressive, gamut=gamut, hdr=hdr)


async def _webp(scale: Scale = 1, quality: Quality = DEFAULT_QUALITY, gamut: WantedGamut = "srgb") -> Recipe:
    return Recipe("webp", scale, quality, gamut=gamut)


async def _avif(scale: Scale = 1, quality: Quality = _AVIF_QUALITY, gamut: WantedGamut = "srgb") -> Recipe:
    return Recipe("avif", scale, quality, gamut=gamut)


async def _png(scale: Scale = 1, gamut: WantedGamut = "srgb") -> Recipe:
    return Recipe("png", scale, gamut=gamut)


def why_not_size(request: Request, settings: Settings, width: int | None, height: int | None) -> str | None:
    """BMMV_SIZES binds all but the token's holder."""
    size = f"{width or ''}x{height or ''}".removesuffix("x")
    if not settings.sizes or size in settings.sizes or is_owner(request.scope, settings):
        return None
    return f"the size {size} is not one of {', '.join(settings.sizes)} (BMMV_SIZES)"


def most_pixels_for(request: Request, settings: Settings, header: Header) -> int:
    """Enlarging shows nothing new, so a stranger cannot make a small picture cost what a large one does."""
    if is_owner(request.scope, settings):
        return settings.max_rendition_pixels
    return min(max(header.width * header.height, _ENLARGED_PIXELS), settings.max_rendition_pixels)


async def _rendition(
    request: Request, service: Service, subject: Subject, recipe: Recipe, frame: Frame
) -> Response:
    if frame.width or frame.height:
        if recipe.scale != 1:
            raise OptionError(f"give a {'width' if frame.width else 'height'} or a scale, not both")
        if reason := why_not_size(request, service.settings, frame.width, frame.height):
            raise OptionError(reason)
    try:
        picture = await locate(service, request.scope, subject)
    except NotFoundError as error:
        if subject.kind == "id" or (guess_type(subject.value)[0] or "").startswith("image/"):
            raise
        meant = _url_meant(request, f"{subject.value}.{recipe.format}", recipe.format)
        raise NotFoundError(f"{error}; {meant}") from None
    header = picture.stream.header
    recipe = frame.applied(recipe, header)
    # A size that BMMV_SIZES lists is the owner's choice.
    most = most_pixels_for(request, service.settings, header)
    if (
        not service.settings.sizes
        and math.prod(recipe.written(header)) > most < service.settings.max_rendition_pixels
    ):
        raise OptionError(f"without the token, a picture is enlarged to at most {_ENLARGED_PIXELS:,} pixels")
    return await deliver_rendition(request, service, picture, recipe)


def _url_meant(request: Request, path: str, format: Format) -> str:
    query = request.scope["query_string"].decode("latin-1")
    url = prefixed(request.scope, f"/from/{quote(path)}.{format}{'?' * bool(query)}{query}")
    return f"the format to send follows the file's own suffix, as in {url}"


_STREAM = binary(_STREAM_TYPE.decode())


@router.head("/images/{id}.bmmv", responses=_STREAM, name="measure_stream")
@router.get("/images/{id}.bmmv", responses=_STREAM, openapi_extra={"parameters": _CONDITIONS})
async def get_stream(
    request: Request, id: PictureId, service: CurrentService, scale: PrefixScale = None
) -> Response:
    """Every prefix of the stream is a picture. The record says which byte gives which scale and quality."""
    return deliver_stream(service, await locate(service, request.scope, Subject("id", id)), scale)


@router.get("/from/{path:path}.bmmv", responses=_STREAM, openapi_extra={"parameters": _CONDITIONS})
async def get_stream_by_path(
    request: Request, path: PicturePath, service: CurrentService, scale: PrefixScale = None
) -> Response:
    """Encoded on first use. The ETag changes when the source does."""
    return deliver_stream(service, await locate(service, request.scope, Subject("path", path)), scale)


@router.get("/images/{id}.plain", responses=binary("image/*"))
async def get_plain(request: Request, id: PictureId, service: CurrentService) -> Response:
    """For a picture whose record has `plain`: the file as it came, with every frame, but without metadata."""
    return await _plain(request, service, Subject("id", id))


@router.get("/from/{path:path}.plain", responses=binary("image/*"))
async def get_plain_by_path(request: Request, path: PicturePath, service: CurrentService) -> Response:
    """The same by a picture's path."""
    return await _plain(request, service, Subject("path", path))


async def _plain(request: Request, service: Service, subject: Subject) -> Response:
    picture = await locate(service, request.scope, subject)
    entry = await in_read_thread(service.library.picture, picture.stream.id)
    if not entry.record.plain:
        raise NotFoundError("this picture has no plain file; ask for its stream or a rendition")
    if not (found := await in_bulk_thread(plain_file, service.library, entry)):
        is_photograph = entry.record.plain != "line art" and entry.record.channels % 2
        return await deliver_rendition(
            request, service, picture, Recipe("jpg" if is_photograph else "png", 1)
        )
    return Response(
        found[0], media_type=found[1], headers={"Cache-Control": picture.caching(IMMUTABLE).decode()}
    )


def _add_rendition_routes(
    format: Format, name: str, parameters: Callable[..., Awaitable[Recipe]], description: str
) -> None:
    async def by_id(
        request: Request,
        id: PictureId,
        service: CurrentService,
        recipe: Annotated[Recipe, Depends(parameters)],
        frame: RequestedFrame,
    ) -> Response:
        return await _rendition(request, service, Subject("id", id), recipe, frame)

    async def by_path(
        request: Request,
        path: PicturePath,
        service: CurrentService,
        recipe: Annotated[Recipe, Depends(parameters)],
        frame: RequestedFrame,
    ) -> Response:
        return await _rendition(request, service, Subject("path", path), recipe, frame)

    route = partial(router.add_api_route, responses=binary(MEDIA_TYPES[format]), description=description)
    route(f"/images/{{id}}.{format}", by_id, name=name)
    route(f"/from/{{path:path}}.{format}", by_path, name=f"{name}_by_path")


_add_rendition_routes("jpg", "get_jpeg", _jpeg, "Clear pixels are laid on white.")
_add_rendition_routes("webp", "get_webp", _webp, "Keeps transparency.")
_add_rendition_routes("avif", "get_avif", _avif, "Keeps transparency. The smallest, and the slowest to make.")
_add_rendition_routes("png", "get_png", _png, "With no size, exactly what the whole stream decodes to.")


@router.get("/from/{path:source_file}", include_in_schema=False)
async def _lacks_a_format(request: Request, path: str) -> Response:
    raise NotFoundError(f"/from/{as_text(path)} names no format; {_url_meant(request, path, 'jpg')}")
