"""Routes of the IIIF Image API."""

import re
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Path, Request, Response
from starlette.responses import JSONResponse, RedirectResponse

from bmmv_server.delivery.iiif import (
    CONTEXTS,
    PROFILES,
    ImageRequest,
    Version,
    image_information,
    is_advertised,
    recipe_for,
)
from bmmv_server.delivery.recipe import most_pixels_in
from bmmv_server.errors import BadRequestError, NotFoundError
from bmmv_server.runtime.service import Service
from bmmv_server.signing import PARAMETER, Subject
from bmmv_server.web.access import query_of
from bmmv_server.web.http.problems import documented
from bmmv_server.web.lookup import Located, locate
from bmmv_server.web.parameters import CurrentService
from bmmv_server.web.prefix import prefixed

from .media import binary, deliver_rendition, why_not_size

router = APIRouter(prefix="/iiif/{version}", tags=["IIIF"], default_response_class=Response)

# Viewers build a tile's URL by adding to the `id`, so a signature must travel in the path.
_SIGNED = re.compile(r"(.+)~([0-9]+\.[0-9a-f]{64})")
_VERSIONS: dict[str, Version] = {"2": 2, "3": 3}
_FAILURES = documented(400, 401, 403, 404, 413, 422, 429, 502, 503)
_INFORMATION = {
    "description": "The picture's size, tiles and limits",
    "content": {"application/json": {}, "application/ld+json": {}},
}

ApiVersion = Annotated[str, Path(json_schema_extra={"enum": list(_VERSIONS)})]
Identifier = Annotated[str, Path(description="A picture's id, or its path with %2F for slashes")]


@router.get("/{identifier:path}/info.json", responses={200: _INFORMATION, **_FAILURES})
async def get_iiif_information(
    request: Request, version: ApiVersion, identifier: Identifier, service: CurrentService
) -> Response:
    number, picture = await _locate(request, service, version, identifier)
    if picture.grant.by_signature and not _SIGNED.fullmatch(identifier):
        identifier += f"~{query_of(request.scope)[PARAMETER]}"
    url = _site_of(request) + _base_path(request, version, identifier)
    information = image_information(number, url, picture.stream.header, _max_area(service, picture))
    accepted = request.headers.get("accept", "")
    is_linked = "application/ld+json" in accepted or (number == 3 and "application/json" not in accepted)
    media_type = f'application/ld+json;profile="{CONTEXTS[number]}"' if is_linked else "application/json"
    return JSONResponse(information, headers={"Vary": "Accept", **_profile(number)}, media_type=media_type)


def _image_responses() -> dict[int | str, dict[str, Any]]:
    responses = binary("image/*")
    return {**responses, 400: responses[422]}


@router.get("/{identifier:path}/{region}/{size}/{rotation}/{file}", responses=_image_responses())
async def get_iiif_image(
    request: Request,
    version: ApiVersion,
    identifier: Identifier,
    region: str,
    size: str,
    rotation: str,
    file: Annotated[str, Path(description="The quality and the format, such as `default.jpg`")],
    service: CurrentService,
) -> Response:
    if _is_one_segment(request):
        return await find_iiif_information(
            request, version, f"{identifier}/{region}/{size}/{rotation}/{file}", service
        )
    number, picture = await _locate(request, service, version, identifier)
    header, max_area = picture.stream.header, _max_area(service, picture)
    recipe = recipe_for(ImageRequest(region, size, rotation, file), number, header, max_area)
    reason = service.renditions.why_not(header, recipe)
    if not reason and not is_advertised(recipe, header, max_area):
        reason = why_not_size(request, service.settings, *recipe.written(header))
    if reason:
        raise BadRequestError(reason)
    answer = await deliver_rendition(request, service, picture, recipe)
    answer.headers.update(_profile(number))
    return answer


@router.get("/{identifier:path}", status_code=303, responses=_FAILURES)
async def find_iiif_information(
    request: Request, version: ApiVersion, identifier: Identifier, service: CurrentService
) -> Response:
    """Redirects to info.json."""
    await _locate(request, service, version, identifier)
    query = request.scope["query_string"].decode("latin-1")
    url = f"{_site_of(request)}{_base_path(request, version, identifier)}/info.json"
    return RedirectResponse(f"{url}{'?' * bool(query)}{query}", 303)


async def _locate(
    request: Request, service: Service, version: str, identifier: str
) -> tuple[Version, Located]:
    if version not in _VERSIONS:
        raise NotFoundError("the IIIF Image API is at /iiif/3 and /iiif/2")
    name, signature = match.groups() if (match := _SIGNED.fullmatch(identifier)) else (identifier, None)
    return _VERSIONS[version], await locate(service, request.scope, Subject.of_picture(name), signature)


def _is_one_segment(request: Request) -> bool:
    """Whether what looks like an image request is the base URL of a deep path, whose slashes are escaped."""
    return b"%2f" in (request.scope.get("raw_path") or b"").rpartition(b"/")[2].lower()


def _max_area(service: Service, picture: Located) -> int:
    settings = service.settings
    return min(settings.max_rendition_pixels, most_pixels_in(settings.max_memory, picture.stream.header))


def _profile(version: Version) -> dict[str, str]:
    return {"Link": f'<{PROFILES[version]}>;rel="profile"'}


def _base_path(request: Request, version: str, identifier: str) -> str:
    return prefixed(request.scope, f"/iiif/{version}/{quote(identifier, safe='')}")


def _site_of(request: Request) -> str:
    """The scheme and host that the visitor used. Answers that hold them are marked no-cache."""
    forwarded = {
        name.lower(): value
        for name, value in re.findall(
            r'(\w+)="?([^";]*)', request.headers.get("forwarded", "").partition(",")[0]
        )
    }

    def told(name: str) -> str:
        return forwarded.get(name) or request.headers.get(f"x-forwarded-{name}", "").partition(",")[0].strip()

    scheme, host = told("proto").lower(), told("host")
    host = host if re.fullmatch(r"[\w.:\[\]-]+", host, re.ASCII) else request.url.netloc
    return f"{scheme if scheme in ('http', 'https') else request.url.scheme}://{host}"
