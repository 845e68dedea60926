"""Takes orientation and colour space from EXIF and XMP, however broken the rest of them is.

General EXIF parsers raise or warn at the first bad entry. Here a bad entry costs only itself.
"""

import re
import struct
from contextlib import suppress

from .colour_tags import ADOBE_RGB
from .stored import Stored

EXIF_PREFIX = b"Exif\0\0"

_ORIENTATION = 0x0112
_EXIF_DIRECTORY = 0x8769
_COLOUR_SPACE = 0xA001
_INTEROPERABILITY_DIRECTORY = 0xA005
_INTEROPERABILITY_INDEX = 0x0001
_SRGB, _ADOBE_RGB = 1, 2
_VALUE_FORMATS = {1: "B", 3: "H", 4: "I", 8: "h", 9: "i", 13: "I"}
_TEXT = 2
_ENTRY_BYTES = 12
_XMP_ORIENTATION = re.compile(rb"tiff:Orientation(?:=[\"']|>)\s*([1-8])")


def apply_metadata(stored: Stored, exif: bytes | None, xmp: bytes | None) -> None:
    block = exif or b""
    while block.startswith(EXIF_PREFIX):
        block = block[len(EXIF_PREFIX) :]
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


def read_directory(block: bytes, offset: int | None = None) -> dict[int, int]:
    """The single numbers of one directory of a TIFF block, by default the first. Short text is a number."""
    values: dict[int, int] = {}
    order = {b"II": "<", b"MM": ">"}.get(block[:2])
    if order is None or offset == 0:
        return values
    with suppress(struct.error):
        start = struct.unpack_from(order + "I", block, 4)[0] if offset is None else offset
        for entry in range(struct.unpack_from(order + "H", block, start)[0]):
            tag, kind, count, value = struct.unpack_from(
                order + "HHI4s", block, start + 2 + entry * _ENTRY_BYTES
            )
            if kind == _TEXT and count == len(value):
                values.setdefault(tag, int.from_bytes(value))
            elif kind in _VALUE_FORMATS and count == 1:
                values.setdefault(tag, struct.unpack_from(order + _VALUE_FORMATS[kind], value)[0])
    return values


def from_hex_dump(text: bytes) -> bytes | None:
    """ImageMagick keeps metadata in PNG text as a blank line, a name, a length and then hexadecimal."""
    try:
        return bytes.fromhex(text.split(b"\n", 3)[3].decode("ascii"))
    except (IndexError, ValueError):
        return None
