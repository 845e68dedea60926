"""Routes of IIIF: the Image API, and manifests."""

import asyncio
import re
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Path, Request, Response
from natsort import natsorted, ns
from starlette.responses import JSONResponse, RedirectResponse

from bmmv import LimitError, PictureError
from bmmv.renditions.recipe import most_pixels_in
from bmmv_server.delivery.iiif import (
    CONTEXTS,
    PROFILES,
    ImageRequest,
    Version,
    image_information,
    is_advertised,
    recipe_for,
)
from bmmv_server.delivery.iiif_manifest import CONTEXT, Canvas, manifest
from bmmv_server.errors import BadRequestError, NotFoundError
from bmmv_server.library.records import as_text
from bmmv_server.runtime.service import Service
from bmmv_server.signing import PARAMETER, IiifIdentifier, Subject
from bmmv_server.threads import in_read_thread
from bmmv_server.web.access import Grant, may_list, may_read, query_of
from bmmv_server.web.http.problems import documented
from bmmv_server.web.lookup import Located, locate, locate_granted
from bmmv_server.web.parameters import CurrentService
from bmmv_server.web.prefix import prefixed

from .media import WantedGamut, binary, deliver_rendition, most_pixels_for, why_not_size

router = APIRouter(prefix="/iiif", tags=["IIIF"], default_response_class=Response)

_CANVASES_AT_ONCE = 8
_VERSIONS: dict[str, Version] = {"2": 2, "3": 3}
_FAILURES = documented(400, 401, 403, 404, 413, 422, 429, 502, 503)
_INFORMATION = {
    "description": "The picture's size, tiles and limits",
    "content": {"application/json": {}, "application/ld+json": {}},
}
_MANIFEST = {**_INFORMATION, "description": "A canvas for each picture, with its label and credit"}

ManifestIdentifier = Annotated[
    str, Path(description="A picture's id, or the path of a picture or a folder with %2F for slashes")
]
ApiVersion = Annotated[str, Path(json_schema_extra={"enum": list(_VERSIONS)})]
Identifier = Annotated[str, Path(description="A picture's id, or its path with %2F for slashes")]


@router.get("/manifest/{identifier:path}", responses={200: _MANIFEST, **_FAILURES})
async def get_iiif_manifest(
    request: Request, identifier: ManifestIdentifier, service: CurrentService
) -> Response:
    """A Presentation 3 manifest of a picture, or of a folder's pictures. It waits until they are encoded."""
    named = IiifIdentifier.parse(identifier.removesuffix("/"))
    grant = may_read(request.scope, service.settings, named.subject, named.signature)
    paths = await service.paths.files_in(named.name)
    if paths or not named.name:
        may_list(request.scope, service.settings, named.subject, named.signature)
        canvases = await _canvases(request, service, natsorted(paths, alg=ns.PATH | ns.IGNORECASE), grant)
        if not canvases:
            raise NotFoundError("the folder has no pictures of its own")
        label = named.name.rpartition("/")[2] or "Pictures"
    else:
        canvases = [await _canvas(request, service, named.subject, grant)]
        label = canvases[0].name.rpartition("/")[2]
    url = _url_of(request, "manifest", named.signed(service.settings.signing_keys, grant.expires))
    return _json(request, manifest(url, label, canvases), CONTEXT, prefers_linked=True)


@router.get("/{version}/{identifier:path}/info.json", responses={200: _INFORMATION, **_FAILURES})
async def get_iiif_information(
    request: Request, version: ApiVersion, identifier: Identifier, service: CurrentService
) -> Response:
    number, picture = await _locate(request, service, version, identifier)
    named = IiifIdentifier.parse(identifier)
    if picture.grant.by_signature:
        named = named._replace(signature=named.signature or query_of(request.scope)[PARAMETER])
    url, header = _url_of(request, version, named), picture.stream.header
    information = image_information(number, url, header, _max_area(request, service, picture))
    answer = _json(request, information, CONTEXTS[number], prefers_linked=number == 3)
    answer.headers.update(_profile(number))
    return answer


def _image_responses() -> dict[int | str, dict[str, Any]]:
    responses = binary("image/*")
    return {**responses, 400: responses[422]}


@router.get("/{version}/{identifier:path}/{region}/{size}/{rotation}/{file}", responses=_image_responses())
async def get_iiif_image(
    request: Request,
    version: ApiVersion,
    identifier: Identifier,
    region: str,
    size: str,
    rotation: str,
    file: Annotated[str, Path(description="The quality and the format, such as `default.jpg`")],
    service: CurrentService,
    gamut: WantedGamut = "srgb",
) -> Response:
    if _is_one_segment(request):
        return await find_iiif_information(
            request, version, f"{identifier}/{region}/{size}/{rotation}/{file}", service
        )
    number, picture = await _locate(request, service, version, identifier)
    header, max_area = picture.stream.header, _max_area(request, service, picture)
    recipe = recipe_for(ImageRequest(region, size, rotation, file), number, header, max_area)
    reason = service.renditions.why_not(header, recipe)
    if not reason and not is_advertised(recipe, header, max_area):
        reason = why_not_size(request, service.settings, *recipe.written(header))
    if reason:
        raise BadRequestError(reason)
    answer = await deliver_rendition(request, service, picture, replace(recipe, gamut=gamut))
    answer.headers.update(_profile(number))
    return answer


@router.get("/{version}/{identifier:path}", status_code=303, responses=_FAILURES)
async def find_iiif_information(
    request: Request, version: ApiVersion, identifier: Identifier, service: CurrentService
) -> Response:
    """Redirects to info.json."""
    await _locate(request, service, version, identifier)
    query = request.scope["query_string"].decode("latin-1")
    url = f"{_url_of(request, version, IiifIdentifier.parse(identifier))}/info.json"
    return RedirectResponse(f"{url}{'?' * bool(query)}{query}", 303)


async def _locate(
    request: Request, service: Service, version: str, identifier: str
) -> tuple[Version, Located]:
    if version not in _VERSIONS:
        raise NotFoundError("the IIIF Image API is at /iiif/3 and /iiif/2")
    name, signature = IiifIdentifier.parse(identifier)
    return _VERSIONS[version], await locate(service, request.scope, Subject.of_picture(name), signature)


async def _canvases(request: Request, service: Service, paths: list[str], grant: Grant) -> list[Canvas]:
    """Of those files that the gallery would show."""
    canvases = []
    step = max(min(_CANVASES_AT_ONCE, service.settings.max_waiting), 1)
    for first in range(0, len(paths), step):
        some = (
            _canvas(request, service, Subject("path", path), grant) for path in paths[first : first + step]
        )
        for outcome in await asyncio.gather(*some, return_exceptions=True):
            if isinstance(outcome, Canvas):
                canvases.append(outcome)
            elif not isinstance(outcome, PictureError | LimitError | NotFoundError):
                raise outcome
    return canvases


async def _canvas(request: Request, service: Service, subject: Subject, grant: Grant) -> Canvas:
    picture = await locate_granted(service, subject, grant)
    record = (await in_read_thread(service.library.picture, picture.stream.id)).record
    # A path that looks like an id, or is no UTF-8, cannot stand in a URL.
    is_spellable = Subject.of_picture(as_text(subject.value)) == subject
    named = IiifIdentifier(subject.value if is_spellable else record.id)
    return Canvas(
        subject.value if subject.kind == "path" else record.name,
        record,
        f"{_url_of(request, '3', named)}/canvas",
        _url_of(request, "3", named.signed(service.settings.signing_keys, grant.expires)),
        _max_area(request, service, picture),
    )


def _json(request: Request, body: object, context: str, *, prefers_linked: bool) -> Response:
    accepted = request.headers.get("accept", "")
    is_linked = "application/ld+json" in accepted or (prefers_linked and "application/json" not in accepted)
    media_type = f'application/ld+json;profile="{context}"' if is_linked else "application/json"
    return JSONResponse(body, headers={"Vary": "Accept"}, media_type=media_type)


def _is_one_segment(request: Request) -> bool:
    """Whether what looks like an image request is the base URL of a deep path, whose slashes are escaped."""
    return b"%2f" in (request.scope.get("raw_path") or b"").rpartition(b"/")[2].lower()


def _max_area(request: Request, service: Service, picture: Located) -> int:
    settings, header = service.settings, picture.stream.header
    return min(most_pixels_for(request, settings, header), most_pixels_in(settings.max_memory, header))


def _profile(version: Version) -> dict[str, str]:
    return {"Link": f'<{PROFILES[version]}>;rel="profile"'}


def _url_of(request: Request, api: str, identifier: IiifIdentifier) -> str:
    return _site_of(request) + prefixed(request.scope, f"/iiif/{api}/{identifier.segment}")


def _site_of(request: Request) -> str:
    """The scheme and host that the visitor used. Answers that hold them are marked no-cache."""
    forwarded = {
        name.lower(): value
        for name, value in re.findall(
            r'(\w+)="?([^";]*)', request.headers.get("forwarded", "").partition(",")[0]
        )
    }

    def forwarded_value(name: str) -> str:
        return forwarded.get(name) or request.headers.get(f"x-forwarded-{name}", "").partition(",")[0].strip()

    scheme, host = forwarded_value("proto").lower(), forwarded_value("host")
    host = host if re.fullmatch(r"[\w.:\[\]-]+", host, re.ASCII) else request.url.netloc
    return f"{scheme if scheme in ('http', 'https') else request.url.scheme}://{host}"
