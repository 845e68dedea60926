"""Manifests of the IIIF Presentation API 3: what a viewer opens to page through pictures."""

from html import escape
from typing import Any, Literal, NamedTuple

from bmmv.renditions.recipe import Size
from bmmv_server.library.records import Record, as_text

from .iiif import listed_sizes

CONTEXT = "http://iiif.io/api/presentation/3/context.json"
_THUMBNAIL_SIDE = 200

Json = dict[str, Any]


class Canvas(NamedTuple):
    """One picture of a manifest."""

    name: str
    record: Record
    id: str
    """Annotations refer to it, so it has no signature, and is the same in every manifest."""
    service: str
    """The picture's base URL in the Image API."""
    max_area: int


class Member(NamedTuple):
    """What a collection refers to."""

    url: str
    label: str
    type: Literal["Manifest", "Collection"]


def collection(url: str, label: str, members: list[Member]) -> Json:
    items = [{"id": one.url, "type": one.type, "label": {"none": [as_text(one.label)]}} for one in members]
    return {
        "@context": CONTEXT,
        "id": url,
        "type": "Collection",
        "label": {"none": [as_text(label)]},
        "items": items,
    }


def manifest(url: str, label: str, canvases: list[Canvas]) -> Json:
    items = [_canvas(canvas) for canvas in canvases]
    # Viewers show the manifest's statement, and few of them a canvas's.
    credits = list(dict.fromkeys(canvas.record.credit for canvas in canvases if canvas.record.credit))
    return {
        "@context": CONTEXT,
        "id": url,
        "type": "Manifest",
        "label": {"none": [as_text(label)]},
        **({"requiredStatement": _statement(credits)} if credits else {}),
        "thumbnail": items[0]["thumbnail"],
        "items": items,
    }


def _canvas(canvas: Canvas) -> Json:
    record = canvas.record
    sizes = listed_sizes(record.width, record.height, canvas.max_area)
    small = next((size for size in sizes if max(size) >= _THUMBNAIL_SIDE), sizes[-1])
    service = {"id": canvas.service, "type": "ImageService3", "profile": "level2"}
    painting = {
        "id": f"{canvas.id}/page/painting",
        "type": "Annotation",
        "motivation": "painting",
        "body": _image(canvas.service, sizes[-1]) | {"service": [service]},
        "target": canvas.id,
    }
    credit = record.credit and _statement([record.credit])
    return {
        "id": canvas.id,
        "type": "Canvas",
        "label": {"none": [as_text(canvas.name).rpartition("/")[2]]},
        **({"requiredStatement": credit, "metadata": [credit]} if credit else {}),
        "width": record.width,
        "height": record.height,
        # With a service, viewers would ask for sizes of their own, which a small picture does not have.
        "thumbnail": [_image(canvas.service, small)],
        "items": [{"id": f"{canvas.id}/page", "type": "AnnotationPage", "items": [painting]}],
    }


def _image(service: str, size: Size) -> Json:
    width, height = size
    return {
        "id": f"{service}/full/{width},{height}/0/default.jpg",
        "type": "Image",
        "format": "image/jpeg",
        "width": width,
        "height": height,
    }


def _statement(credits: list[str]) -> Json:
    """Viewers read a value as HTML, so one that could be taken for markup is sent as escaped HTML."""
    values = [f"<span>{escape(credit)}</span>" if "<" in credit else credit for credit in credits]
    return {"label": {"en": ["Credit"]}, "value": {"none": values}}
