"""Reads EXIF and XMP, however broken the rest of them is, and takes orientation and colour space from them.

General EXIF parsers raise or warn at the first bad entry. Here a bad entry costs only itself.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from xml.etree import ElementTree

from ..colour.tags import ADOBE_RGB
from .stored import Metadata, Stored

EXIF_PREFIX = b"Exif\0\0"
PNG_KEYWORDS = {"Author": "creator", "Copyright": "copyright", "Description": "description"}

_ORIENTATION = 0x0112
_EXIF_DIRECTORY = 0x8769
_COLOUR_SPACE = 0xA001
_INTEROPERABILITY_DIRECTORY = 0xA005
_INTEROPERABILITY_INDEX = 0x0001
_MAKER_NOTE = 0x927C
_SRGB, _ADOBE_RGB = 1, 2
_VALUE_FORMATS = {1: "B", 3: "H", 4: "I", 8: "h", 9: "i", 13: "I"}
_TEXT = 2
_TYPE_BYTES = {3: 2, 4: 4, 5: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4}
_ORDERS = {b"II": "<", b"MM": ">"}
_ENTRY_BYTES = 12
_MOST_ENTRIES, _MOST_VALUE_BYTES, _MOST_XMP_BYTES = 1000, 1 << 14, 1 << 22
_XMP_BODY = re.compile(rb"<(x:x[am]pmeta|rdf:RDF)\b(?:.*</\1>|.*)", re.DOTALL)
_RDF, _LANGUAGE = (
    "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}",
    "{http://www.w3.org/XML/1998/namespace}lang",
)
_XMP_ORIENTATION = re.compile(rb"tiff:Orientation(?:=[\"']|>)\s*([1-8])")


def apply_metadata(
    stored: Stored, exif: bytes | None, xmp: bytes | None, iptc: bytes | None = None, **texts: bytes
) -> None:
    block = exif or b""
    while block.startswith(EXIF_PREFIX):
        block = block[len(EXIF_PREFIX) :]
    stored.metadata = Metadata(block, xmp or b"", iptc or b"", texts)
    main = read_directory(block)
    stored.orientation = main.get(_ORIENTATION) or xmp_orientation(xmp)
    # Cameras set to Adobe RGB embed no profile: they say "not sRGB" and name the DCF option file, R03.
    details = read_directory(block, main.get(_EXIF_DIRECTORY, 0))
    index = read_directory(block, details.get(_INTEROPERABILITY_DIRECTORY, 0)).get(_INTEROPERABILITY_INDEX)
    space = details.get(_COLOUR_SPACE)
    if not stored.tags and (space == _ADOBE_RGB or (space != _SRGB and index == int.from_bytes(b"R03\0"))):
        stored.tags = ADOBE_RGB


def xmp_orientation(xmp: bytes | None) -> int:
    found = _XMP_ORIENTATION.search(xmp or b"")
    return int(found[1]) if found else 1


def as_text(text: str | bytes) -> str:
    """Whatever its standard promises, metadata holds UTF-8 or else Windows' Latin."""
    try:
        return text if isinstance(text, str) else text.decode()
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", "replace")


def xmp_values(packet: bytes) -> dict[str, list[str]]:
    """The picture's own properties, by namespace and name. Each has one text, or those of its list."""
    if len(packet) > _MOST_XMP_BYTES or not (found := _XMP_BODY.search(packet)):
        return {}
    try:
        # Only the part after any DOCTYPE, so it can define no entities.
        root = ElementTree.fromstring(as_text(found[0]))
    except ElementTree.ParseError:
        return {}
    values: dict[str, list[str]] = {}
    for description in root.iterfind(
        f"{_RDF}Description" if root.tag == f"{_RDF}RDF" else f"*/{_RDF}Description"
    ):
        values |= {name: [text] for name, text in description.attrib.items()}
        for child in description:
            items = sorted(child.iter(f"{_RDF}li"), key=lambda item: item.get(_LANGUAGE) != "x-default")
            values[child.tag] = [
                item.get(f"{_RDF}resource", item.text or "").strip() for item in items or [child]
            ]
    return {name.replace("{", "").replace("}", ""): texts for name, texts in values.items()}


def exif_entries(
    block: bytes, offset: int | None = None, order: str | None = None
) -> Iterator[tuple[int, int, bytes]]:
    """The tag, type and bytes of each entry in one directory of a TIFF block, by default the first."""
    order = order or _ORDERS.get(block[:2])
    if order is None or offset == 0:
        return
    with suppress(struct.error):
        start = struct.unpack_from(order + "I", block, 4)[0] if offset is None else offset
        for entry in range(min(struct.unpack_from(order + "H", block, start)[0], _MOST_ENTRIES)):
            tag, kind, count, value = struct.unpack_from(
                order + "HHI4s", block, start + 2 + entry * _ENTRY_BYTES
            )
            size = min(count * _TYPE_BYTES.get(kind, 1), _MOST_VALUE_BYTES)
            at = struct.unpack(order + "I", value)[0]
            yield tag, kind, value[:size] if size <= len(value) else block[at : at + size]


def read_directory(block: bytes, offset: int | None = None) -> dict[int, int]:
    """The single numbers among those entries. Text of four bytes is a number."""
    values: dict[int, int] = {}
    for tag, kind, value in exif_entries(block, offset):
        if kind == _TEXT and len(value) == 4:
            values.setdefault(tag, int.from_bytes(value))
        elif kind in _VALUE_FORMATS and len(value) == _TYPE_BYTES.get(kind, 1):
            values.setdefault(tag, struct.unpack(_ORDERS[block[:2]] + _VALUE_FORMATS[kind], value)[0])
    return values


def maker_note(block: bytes) -> bytes:
    entries = exif_entries(block, read_directory(block).get(_EXIF_DIRECTORY, 0))
    return next((value for tag, _, value in entries if tag == _MAKER_NOTE), b"")


def from_hex_dump(text: bytes) -> bytes | None:
    """ImageMagick keeps metadata in PNG text as a blank line, a name, a length and then hexadecimal."""
    try:
        return bytes.fromhex(text.split(b"\n", 3)[3].decode("ascii"))
    except (IndexError, ValueError):
        return None
