"""Ultra HDR: a JPEG that is followed by a second one, its gain map."""

import io
import struct

from PIL import Image

from ..colour.gain_map import ISO_PREFIX, GainMap, GainParameters, write_parameters
from ..metadata.credit import Credit, xmp_packet

_APP0, _APP1, _APP2 = 0xE0, 0xE1, 0xE2
_XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
_DESCRIPTION = '<rdf:Description xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"'
_CHANNEL_NAMES = ("GainMapMin", "GainMapMax", "Gamma", "OffsetSDR", "OffsetHDR")
_DIRECTORY = (
    _DESCRIPTION + ' xmlns:Container="http://ns.google.com/photos/1.0/container/"'
    ' xmlns:Item="http://ns.google.com/photos/1.0/container/item/"><Container:Directory><rdf:Seq>'
    '<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="Primary" Item:Mime="image/jpeg"/>'
    "</rdf:li>"
    '<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="GainMap" Item:Mime="image/jpeg"'
    ' Item:Length="{}"/></rdf:li></rdf:Seq></Container:Directory></rdf:Description>'
)
_MAP_QUALITY = 90
_PRIMARY_PICTURE = 0x030000


def ultra_hdr(jpeg: bytes, gain_map: GainMap, credit: Credit | None = None) -> bytes:
    """Adds a gain map to a JPEG that has no XMP yet. Its parameters are both in XMP and in ISO's form."""
    file, parameters = io.BytesIO(), gain_map.parameters
    Image.fromarray(gain_map.pixels).save(file, "JPEG", quality=_MAP_QUALITY, optimize=True)
    start, rest = _split(file.getvalue())
    second = start + _xmp(xmp_packet(None, _description(parameters)))
    second += _segment(_APP2, ISO_PREFIX + write_parameters(parameters)) + rest
    start, rest = _split(jpeg)
    start += _xmp(xmp_packet(credit, _DIRECTORY.format(len(second)))) + _segment(_APP2, ISO_PREFIX + bytes(4))
    return (
        start + _index(len(start), len(start) + len(_index(0, 8, 0)) + len(rest), len(second)) + rest + second
    )


def _split(jpeg: bytes) -> tuple[bytes, bytes]:
    """JFIF and EXIF must stay first."""
    at = 2
    while jpeg[at + 1] in (_APP0, _APP1):
        at += 2 + int.from_bytes(jpeg[at + 2 : at + 4])
    return jpeg[:at], jpeg[at:]


def _segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def _xmp(packet: bytes) -> bytes:
    return _segment(_APP1, _XMP_PREFIX + packet)


def _description(parameters: GainParameters) -> str:
    attributes = f' hdrgm:HDRCapacityMin="{parameters.sdr_headroom:f}"'
    attributes += f' hdrgm:HDRCapacityMax="{parameters.hdr_headroom:f}" hdrgm:BaseRenditionIsHDR="False"'
    lists = ""
    for name, values in zip(_CHANNEL_NAMES, zip(*parameters.channels, strict=True), strict=True):
        if len(set(values)) == 1:
            attributes += f' hdrgm:{name}="{values[0]:f}"'
        else:
            items = "".join(f"<rdf:li>{value:f}</rdf:li>" for value in values)
            lists += f"<hdrgm:{name}><rdf:Seq>{items}</rdf:Seq></hdrgm:{name}>"
    return f"{_DESCRIPTION}{attributes}>{lists}</rdf:Description>"


def _index(at: int, first_bytes: int, second_bytes: int) -> bytes:
    """The segment of CIPA DC-007 that lists both pictures, to lie at `at`. Offsets count from its "MM"."""
    origin, table = at + 8, 8 + 2 + 3 * 12 + 4
    tags = struct.pack(">HHI4sHHIIHHII", 0xB000, 7, 4, b"0100", 0xB001, 4, 1, 2, 0xB002, 7, 32, table)
    pictures = struct.pack(
        ">8I", _PRIMARY_PICTURE, first_bytes, 0, 0, 0, second_bytes, first_bytes - origin, 0
    )
    return _segment(_APP2, b"MPF\0MM\0*" + struct.pack(">IH", 8, 3) + tags + bytes(4) + pictures)
