"""PNG, and APNG's default picture."""

import struct
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

import imagecodecs

from ..._errors import PictureError
from ..._picture import Pixels
from ..colour_tags import ColourTags, from_code_points, from_png
from ..metadata import apply_metadata, from_hex_dump
from ..source import cut_off, read_at
from ..stored import Stored

_SIGNATURE_BYTES = 8
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_METADATA_CHUNKS = (b"iCCP", b"cICP", b"sRGB", b"gAMA", b"cHRM", b"eXIf", b"acTL")
_XMP, _EXIF_DUMP, _APP1_DUMP = b"XML:com.adobe.xmp", b"Raw profile type exif", b"Raw profile type APP1"
_END = b"\0\0\0\0IEND\xaeB`\x82"
_MAX_METADATA_BYTES = 1 << 24


class _Chunk(NamedTuple):
    kind: bytes
    start: int
    length: int

    def body(self, file: IO[bytes], limit: int = _MAX_METADATA_BYTES) -> bytes:
        return read_at(file, self.start + 8, min(self.length, limit))


def describe(file: IO[bytes]) -> Stored:
    kind, width, height = struct.unpack(">4sII", read_at(file, _SIGNATURE_BYTES + 4, 12))
    if kind != b"IHDR":
        raise PictureError("the PNG file is damaged: it does not start with its header")
    found = _metadata(file)
    stored = Stored(width, height, lambda: _decode(file))
    if len(code_points := found.get(b"cICP", b"")) >= 2:
        stored.tags = from_code_points(code_points[0], code_points[1])
    else:
        if profile := found.get(b"iCCP"):
            stored.profile = _inflate(profile.partition(b"\0")[2][1:]) or profile
        if b"sRGB" in found:
            stored.tags = ColourTags()
        elif b"gAMA" in found or b"cHRM" in found:
            gamma = _fractions(found.get(b"gAMA", b""))
            stored.tags = from_png(gamma[0] if gamma else None, _fractions(found.get(b"cHRM", b"")))
    dump = found.get(_EXIF_DUMP) or found.get(_APP1_DUMP, b"")
    apply_metadata(stored, found.get(b"eXIf") or from_hex_dump(dump), found.get(_XMP))
    stored.note_frames(int.from_bytes(found.get(b"acTL", b"")[:4]))
    return stored


def _chunks(file: IO[bytes]) -> Iterator[_Chunk]:
    start = _SIGNATURE_BYTES
    while len(head := read_at(file, start, 8)) == 8:
        chunk = _Chunk(head[4:], start, int.from_bytes(head[:4]))
        if chunk.kind == b"IEND" or not chunk.kind.isalpha():
            return
        yield chunk
        start += chunk.length + 12


def _metadata(file: IO[bytes]) -> dict[bytes, bytes]:
    """The first of each chunk and text that bears on the picture's looks, before or after the pixels."""
    found: dict[bytes, bytes] = {}
    for chunk in _chunks(file):
        if chunk.kind in _METADATA_CHUNKS and chunk.kind not in found:
            found[chunk.kind] = chunk.body(file)
        elif chunk.kind in _TEXT_CHUNKS:
            keyword = chunk.body(file, 80).partition(b"\0")[0]
            if keyword in (_XMP, _EXIF_DUMP, _APP1_DUMP) and keyword not in found:
                found[keyword] = _text(chunk.kind, chunk.body(file)[len(keyword) + 1 :])
    return found


def _text(kind: bytes, rest: bytes) -> bytes:
    if kind == b"zTXt":
        return _inflate(rest[1:])
    if kind == b"iTXt":
        text = rest[2:].split(b"\0", 2)[-1]
        return _inflate(text) if rest.startswith(b"\1") else text
    return rest


def _inflate(data: bytes) -> bytes:
    try:
        return zlib.decompressobj().decompress(data, _MAX_METADATA_BYTES)
    except zlib.error:
        return b""


def _fractions(body: bytes) -> tuple[float, ...]:
    return tuple(int.from_bytes(body[i : i + 4]) / 100_000 for i in range(0, min(len(body), 32), 4))


def _decode(file: IO[bytes]) -> Pixels:
    """libpng gets only the chunks that make pixels, so that it inflates no text of any size."""
    data = bytearray(read_at(file, 0, _SIGNATURE_BYTES))
    for chunk in _chunks(file):
        if chunk.kind in (*_PIXEL_CHUNKS, b"fdAT") and not read_at(file, chunk.start + chunk.length + 11, 1):
            raise cut_off("PNG")
        if chunk.kind in _PIXEL_CHUNKS:
            data += read_at(file, chunk.start, chunk.length + 12)
    data += _END
    return imagecodecs.png_decode(data)
