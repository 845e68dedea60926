"""Takes the credit from XMP, IPTC and EXIF. Each field comes from the first of those that has it."""

import re
import struct
from contextlib import suppress

from ..metadata.credit import EXIF_TAGS, XMP_NAMESPACES, XMP_PROPERTIES, Credit
from .metadata import as_text, exif_entries, xmp_values
from .stored import Metadata

_IPTC_DATASETS = {80: "creator", 110: "credit_line", 116: "copyright", 120: "description"}
_IPTC_MARKER, _IPTC_APPLICATION = 0x1C, 2
_PHOTOSHOP_IPTC = re.compile(rb"8BIM\x04\x04(.)", re.DOTALL)
_WINDOWS_AUTHOR = 0x9C9D
_CREATIVE_COMMONS = "http://creativecommons.org/ns#"
_CAMERA_FILLER = re.compile(r"[A-Z ]*(DIGITAL CAMERA|SONY DSC)|default|DCIM[\\/]\S+|[a-z]{3}")
"""What cameras write where a description should be."""


def read_credit(metadata: Metadata) -> Credit | None:
    found: dict[str, str] = {}
    for texts in (
        metadata.texts,
        _from_exif(metadata.exif),
        _from_iptc(metadata.iptc),
        _from_xmp(metadata.xmp),
    ):
        found |= Credit(**{name: as_text(text) for name, text in texts.items()}).as_dict()
    if _CAMERA_FILLER.fullmatch(found.get("description", "")):
        del found["description"]
    return Credit(**found) or None


def _from_exif(block: bytes) -> dict[str, str | bytes]:
    values = {tag: value for tag, _, value in exif_entries(block)}
    texts: dict[str, str | bytes] = {name: values[tag] for name, tag in EXIF_TAGS.items() if tag in values}
    if not values.get(EXIF_TAGS["creator"], b"").strip(b"\0 "):
        texts["creator"] = values.get(_WINDOWS_AUTHOR, b"").decode("utf-16-le", "replace")
    return texts


def _from_iptc(block: bytes) -> dict[str, bytes]:
    """Bare, or among Photoshop's resources."""
    values: dict[str, list[bytes]] = {}
    at = 0
    if resource := _PHOTOSHOP_IPTC.search(block):
        at = resource.end() + (resource[1][0] | 1) + 4  # Past a padded name and a length.
    with suppress(struct.error):
        while (head := struct.unpack_from(">BBBH", block, at))[0] == _IPTC_MARKER:
            _, record, dataset, length = head
            at += 5 + length
            if record == _IPTC_APPLICATION and dataset in _IPTC_DATASETS:
                values.setdefault(_IPTC_DATASETS[dataset], []).append(block[at - length : at])
    return {name: b", ".join(texts) for name, texts in values.items()}


def _from_xmp(packet: bytes) -> dict[str, str]:
    values, texts = xmp_values(packet), {}
    for name, (tag, _) in XMP_PROPERTIES.items():
        prefix, _, local = tag.partition(":")
        items = values.get(XMP_NAMESPACES[prefix] + local, [])
        texts[name] = ", ".join(items if name == "creator" else items[:1])
    return texts | {"licence": [*values.get(_CREATIVE_COMMONS + "license", []), texts["licence"]][0]}
