"""Takes a picture's orientation and colour space from its EXIF and XMP."""

import re

from ..colour.tags import ADOBE_RGB
from ..metadata.credit import EXIF_TAGS
from ..metadata.exif import DETAILS, bare_exif, read_directory
from ..metadata.fields import Metadata
from .stored import Stored

PNG_KEYWORDS = {"Author": EXIF_TAGS["creator"], "Copyright": EXIF_TAGS["copyright"]}

_ORIENTATION = 0x0112
_COLOUR_SPACE = 0xA001
_INTEROPERABILITY_DIRECTORY = 0xA005
_INTEROPERABILITY_INDEX = 0x0001
_SRGB, _ADOBE_RGB = 1, 2
_XMP_ORIENTATION = re.compile(rb"tiff:Orientation(?:=[\"']|>)\s*([1-8])")


def apply_metadata(stored: Stored, metadata: Metadata) -> None:
    stored.metadata, block = metadata, bare_exif(metadata.exif)
    main = read_directory(block)
    stored.orientation = main.get(_ORIENTATION) or xmp_orientation(metadata.xmp)
    # Cameras set to Adobe RGB embed no profile: they say "not sRGB" and name the DCF option file, R03.
    details = read_directory(block, main.get(DETAILS, 0))
    index = read_directory(block, details.get(_INTEROPERABILITY_DIRECTORY, 0)).get(_INTEROPERABILITY_INDEX)
    space = details.get(_COLOUR_SPACE)
    if not stored.tags and (space == _ADOBE_RGB or (space != _SRGB and index == int.from_bytes(b"R03\0"))):
        stored.tags = ADOBE_RGB


def xmp_orientation(xmp: bytes | None) -> int:
    found = _XMP_ORIENTATION.search(xmp or b"")
    return int(found[1]) if found else 1


def from_hex_dump(text: bytes) -> bytes:
    """ImageMagick keeps metadata in PNG text as a blank line, a name, a length and then hexadecimal."""
    try:
        return bytes.fromhex(text.split(b"\n", 3)[3].decode("ascii"))
    except (IndexError, ValueError):
        return b""
