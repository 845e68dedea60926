"""Routes of IIIF: the Image API, and manifests."""

import asyncio
import math
import re
from dataclasses import replace
from mimetypes import guess_type
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from natsort import natsort_keygen, ns
from starlette.responses import JSONResponse, RedirectResponse

from bmmv import LimitError, PictureError
from bmmv.renditions.recipe import most_pixels_in
from bmmv_ingest.scan import Contents
from bmmv_server.delivery.iiif import (
    CONTEXTS,
    PROFILES,
    ImageRequest,
    Version,
    image_information,
    is_advertised,
    recipe_for,
)
from bmmv_server.delivery.iiif_manifest import CONTEXT, Canvas, Json, Member, collection, manifest
from bmmv_server.errors import BadRequestError, NotFoundError
from bmmv_server.library.records import as_text
from bmmv_server.runtime.service import Service
from bmmv_server.signing import PARAMETER, IiifIdentifier, Subject
from bmmv_server.threads import in_bulk_thread, in_read_thread
from bmmv_server.web.access import Grant, may_list, may_read, query_of
from bmmv_server.web.http.problems import documented
from bmmv_server.web.http.responses import while_connected
from bmmv_server.web.lookup import Located, locate, locate_granted, record_for
from bmmv_server.web.parameters import CurrentService
from bmmv_server.web.prefix import prefixed

from .media import WantedGamut, binary, deliver_rendition, most_pixels_for, why_not_size

router = APIRouter(prefix="/iiif", tags=["IIIF"], default_response_class=Response)

_CANVASES_AT_ONCE = 8
_MOST_CANVASES = 1000
_natural = natsort_keygen(alg=ns.IGNORECASE)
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
    request: Request,
    identifier: ManifestIdentifier,
    service: CurrentService,
    part: Annotated[
        int | None, Query(ge=1, description="Of a folder that is too large for one manifest")
    ] = None,
) -> Response:
    """A Presentation 3 manifest of a picture, or of a folder's pictures. It waits until they are encoded.

    A folder that has only subfolders, or too many pictures, gives a collection of manifests.
    """
    named = IiifIdentifier.parse(identifier.removesuffix("/"))
    grant = may_read(request.scope, service.settings, named.subject, named.signature)
    contents = await service.paths.contents_of(named.name)
    if any(contents) or not named.name:
        may_list(request.scope, service.settings, named.subject, named.signature)
        body = await while_connected(
            request.receive, _of_folder(request, service, named.name, contents, part, grant)
        )
    else:
        canvas = await _canvas(request, service, named.subject, grant)
        body = manifest(
            _manifest_url(request, service, named.name, grant), canvas.name.rpartition("/")[2], [canvas]
        )
    return _json(request, body, CONTEXT, prefers_linked=True)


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


def _manifest_url(request: Request, service: Service, name: str, grant: Grant) -> str:
    return _url_of(
        request, "manifest", IiifIdentifier(name).signed(service.settings.signing_keys, grant.expires)
    )


async def _of_folder(
    request: Request, service: Service, folder: str, contents: Contents, part: int | None, grant: Grant
) -> Json:
    url, label = _manifest_url(request, service, folder, grant), folder.rpartition("/")[2] or "Pictures"
    parts = math.ceil(len(contents.files) / _MOST_CANVASES)
    if parts > 1 and part is None:
        members = [Member(f"{url}?part={n}", f"{label}, part {n}", "Manifest") for n in range(1, parts + 1)]
        return collection(url, label, members)
    first = ((part or 1) - 1) * _MOST_CANVASES
    paths = (await in_bulk_thread(_in_order, contents.files))[first : first + _MOST_CANVASES]
    if canvases := await _canvases(request, service, paths, grant):
        return manifest(f"{url}?part={part}" if part else url, label, canvases)
    members = []
    for inner in [] if part else _in_order(contents.folders):
        # A name that is no UTF-8 cannot stand in a URL.
        if as_text(inner) == inner and any(inside := await service.paths.contents_of(inner)):
            pictures = sum((guess_type(path)[0] or "").startswith("image/") for path in inside.files)
            is_manifest = (pictures or not inside.folders) and len(inside.files) <= _MOST_CANVASES
            inner_url = _manifest_url(request, service, inner, grant)
            members.append(
                Member(inner_url, inner.rpartition("/")[2], "Manifest" if is_manifest else "Collection")
            )
    if not members:
        raise NotFoundError("the folder has no such pictures")
    return collection(url, label, members)


def _in_order(paths: list[str]) -> list[str]:
    """They lie in one folder. Suffixes are compared last, so that "dune.jpg" comes before "dune 2.jpg"."""
    return sorted(paths, key=lambda path: (_natural(path.rpartition(".")[0] or path), path))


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
    entry = await in_read_thread(service.library.picture, picture.stream.id)
    record = entry.record if subject.kind == "path" else record_for(entry, request.scope, service.settings)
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
