"""An original as pages may show it when a stream would be worse: every frame and pixel, and nothing else.

Only the parts that draw the picture are copied, so no position, name or comment gets out. Nothing is decoded.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

from bmmv_server.library.entries import Entry
from bmmv_server.library.library import Library

_MOST_BYTES = 64 << 20
_PNG_CHUNKS = re.compile(rb"IHDR|PLTE|IDAT|IEND|tRNS|gAMA|cHRM|sRGB|iCCP|cICP|acTL|fcTL|fdAT")
_WEBP_CHUNKS = re.compile(rb"VP8[ LX]|ALPH|ANIM|ANMF|ICCP")
_WEBP_FLAGS, _WEBP_HAS_METADATA = 20, 0b1100
_GIF_PICTURE, _GIF_EXTENSION = b",", b"!"
_GIF_BLOCKS = re.compile(rb",|!\xf9|!\xff\x0b(NETSCAPE2\.0|ICCRGBG1012)")


def plain_file(library: Library, entry: Entry) -> tuple[bytes, str] | None:
    """The file and its media type, or None if a rendition has to do. It blocks."""
    with library.original_file(entry.origin) as file:
        data = file.read_bytes() if file and file.stat().st_size <= _MOST_BYTES else b""
    is_animated = entry.record.plain == "animated"
    # EXIF may turn a picture, and a rendition has been turned already.
    if not is_animated and re.search(rb"eXIf|EXIF", data):
        return None
    with suppress(IndexError):
        if data.startswith(b"\x89PNG"):
            return b"".join(_png_parts(data)), "image/png"
        if data.startswith(b"GIF8"):
            return b"".join(_gif_parts(data)), "image/gif"
        if data[8:12] == b"WEBP":
            return _webp(data), "image/webp"
    # The parts of an AVIF refer to each other by position, so none can be left out.
    if data[4:12] == b"ftypavis" and not re.search(rb"Exif|rdf\+xml|udta|uuid", data):
        return data, "image/avif"
    return None


def _png_parts(data: bytes) -> Iterator[bytes]:
    yield data[: (at := 8)]
    name = b""
    while at < len(data) and name != b"IEND":
        name, end = data[at + 4 : at + 8], at + 12 + int.from_bytes(data[at : at + 4])
        if _PNG_CHUNKS.fullmatch(name):
            yield data[at:end]
        at = end


def _webp(data: bytes) -> bytes:
    kept, at = bytearray(data[:12]), 12
    while at < len(data):
        size = int.from_bytes(data[at + 4 : at + 8], "little")
        end = at + 8 + size + size % 2
        if _WEBP_CHUNKS.match(data, at):
            kept += data[at:end]
        at = end
    if kept[12:16] == b"VP8X":
        kept[_WEBP_FLAGS] &= ~_WEBP_HAS_METADATA
    kept[4:8] = (len(kept) - 8).to_bytes(4, "little")
    return bytes(kept)


def _gif_parts(data: bytes) -> Iterator[bytes]:
    def palette_bytes(flags: int) -> int:
        return 6 << (flags & 7) if flags & 0x80 else 0

    yield data[: (at := 13 + palette_bytes(data[10]))]
    while (kind := data[at : at + 1]) in (_GIF_PICTURE, _GIF_EXTENSION):
        end = at + (11 + palette_bytes(data[at + 9]) if kind == _GIF_PICTURE else 2)
        while data[end]:
            end += data[end] + 1
        if _GIF_BLOCKS.match(data, at):
            yield data[at : end + 1]
        at = end + 1
    yield b";"
