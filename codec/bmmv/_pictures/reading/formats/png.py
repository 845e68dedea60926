"""PNG, and APNG's first frame."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, dropwhile, takewhile
from typing import IO, NamedTuple

import imagecodecs
import numpy as np

from ...._base.errors import PictureError
from ...._base.pixels import Pixels
from ...colour.tags import ColourTags, from_code_points, from_png
from ...metadata.fields import Metadata
from ..metadata import PNG_KEYWORDS, apply_metadata, from_hex_dump
from ..samples import on_clear_canvas
from ..sequential import sequential_bands
from ..source import cut_off, read_at
from ..stored import Stored

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER = struct.Struct(">12x4sIIBB")
_INTERLACE_AT = 28
_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}
"""By colour type."""
_FRAME_CHUNKS = (b"fcTL", b"fdAT")
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_METADATA_CHUNKS = (b"iCCP", b"cICP", b"sRGB", b"gAMA", b"cHRM", b"eXIf", b"acTL", b"tRNS")
_XMP, _EXIF_DUMP, _APP1_DUMP = b"XML:com.adobe.xmp", b"Raw profile type exif", b"Raw profile type APP1"
_IPTC_DUMP, _XMP_DUMP = b"Raw profile type iptc", b"Raw profile type xmp"
_KEYWORDS = (_XMP, _XMP_DUMP, _EXIF_DUMP, _APP1_DUMP, _IPTC_DUMP, *map(str.encode, PNG_KEYWORDS))
_MAX_METADATA_BYTES = 1 << 24


class _Chunk(NamedTuple):
    kind: bytes
    start: int
    length: int

    def body(self, file: IO[bytes], limit: int = _MAX_METADATA_BYTES) -> bytes:
        return read_at(file, self.start + 8, min(self.length, limit))

    def whole(self, file: IO[bytes]) -> bytes:
        return read_at(file, self.start, self.length + 12)


def describe(file: IO[bytes]) -> Stored:
    kind, width, height, depth, colour_type = _HEADER.unpack(read_at(file, 0, _HEADER.size))
    if kind == b"CgBI":
        raise PictureError("this is Apple's CgBI variant of PNG, which Xcode makes: use the original picture")
    if kind != b"IHDR" or colour_type not in _CHANNELS:
        raise PictureError("the PNG file is damaged: it does not start with its header")
    found = _metadata(file)
    stored = Stored(width, height, lambda: _decode(file, width, height, b"acTL" in found))
    stored.sample_bytes, channels = 1 if depth <= 8 else 2, _CHANNELS[colour_type]
    stored.channels = channels + (channels % 2 and (b"tRNS" in found or b"acTL" in found))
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
    exif, iptc = found.get(b"eXIf") or from_hex_dump(dump), from_hex_dump(found.get(_IPTC_DUMP, b""))
    xmp = found.get(_XMP) or from_hex_dump(found.get(_XMP_DUMP, b""))
    tags = {tag: found.get(keyword.encode(), b"") for keyword, tag in PNG_KEYWORDS.items()}
    apply_metadata(stored, Metadata(exif, xmp, iptc, tags))
    frames = int.from_bytes(found.get(b"acTL", b"")[:4])
    stored.note_frames(frames)
    stored.is_animated = lambda: frames > 1
    if b"acTL" not in found and read_at(file, _INTERLACE_AT, 1) == b"\0":
        stored.bands = sequential_bands(file, stored, "pngload_source", lambda: _checked_chunks(file))
    return stored


def _chunks(file: IO[bytes]) -> Iterator[_Chunk]:
    start = len(SIGNATURE)
    while len(head := read_at(file, start, 8)) == 8:
        chunk = _Chunk(head[4:], start, int.from_bytes(head[:4]))
        if chunk.kind == b"IEND" or not chunk.kind.isalpha():
            return
        yield chunk
        start += chunk.length + 12


def _metadata(file: IO[bytes]) -> dict[bytes, bytes]:
    """The first of each chunk and text that bears on looks or credit, before or after the pixels."""
    found: dict[bytes, bytes] = {}
    for chunk in _chunks(file):
        if chunk.kind in _METADATA_CHUNKS and chunk.kind not in found:
            found[chunk.kind] = chunk.body(file)
        elif chunk.kind in _TEXT_CHUNKS:
            keyword = chunk.body(file, 80).partition(b"\0")[0]
            if keyword in _KEYWORDS and keyword not in found:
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


def _checked_chunks(file: IO[bytes]) -> list[_Chunk]:
    chunks = [chunk for chunk in _chunks(file) if chunk.kind in (*_PIXEL_CHUNKS, *_FRAME_CHUNKS)]
    if not read_at(file, chunks[-1].start + chunks[-1].length + 11, 1):
        raise cut_off("PNG")
    return chunks


def _decode(file: IO[bytes], width: int, height: int, animated: bool) -> Pixels:
    chunks = _checked_chunks(file)
    kinds = [chunk.kind for chunk in chunks]
    if animated and b"fcTL" in kinds and b"IDAT" in kinds[: kinds.index(b"fcTL")]:
        return _first_frame(file, chunks, width, height)
    # libpng gets only the chunks that make pixels, so that it inflates no text of any size.
    return _decode_chunks(chunk.whole(file) for chunk in chunks if chunk.kind in _PIXEL_CHUNKS)


def _first_frame(file: IO[bytes], chunks: list[_Chunk], width: int, height: int) -> Pixels:
    """The default picture is outside the animation, so browsers never show it."""
    control, *later = dropwhile(lambda chunk: chunk.kind != b"fcTL", chunks)
    columns, rows, left, top = struct.unpack_from(">4x4I", control.body(file))
    if left + columns > width or top + rows > height:
        raise PictureError("the PNG file is damaged: its first frame lies outside the picture")
    data = takewhile(lambda chunk: chunk.kind == b"fdAT", later)
    parts = chain(
        [_new_chunk(b"IHDR", struct.pack(">II", columns, rows) + chunks[0].body(file)[8:])],
        (chunk.whole(file) for chunk in chunks if chunk.kind in (b"PLTE", b"tRNS")),
        (_new_chunk(b"IDAT", chunk.body(file, chunk.length)[4:]) for chunk in data),
    )
    return on_clear_canvas(_decode_chunks(parts), left, top, width, height)


def _new_chunk(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


def _decode_chunks(chunks: Iterable[bytes]) -> Pixels:
    data = bytearray(SIGNATURE)
    for chunk in chain(chunks, [_new_chunk(b"IEND", b"")]):
        data += chunk
    *_, colour_type = _HEADER.unpack_from(data)
    channels = _CHANNELS[colour_type]
    if channels % 2 and b"tRNS" in data[: data.find(b"IDAT")]:
        with suppress(ValueError):  # The shape is wrong if libpng ignores a faulty colour key.
            return _decode_channels(data, channels + 1)
    return _decode_channels(data, channels)


def _decode_channels(data: bytearray, channels: int) -> Pixels:
    _, width, height, depth, _ = _HEADER.unpack_from(data)
    pixels = np.empty((height, width, channels)[: 2 + (channels > 1)], np.uint8 if depth <= 8 else np.uint16)
    try:
        return imagecodecs.png_decode(data, out=pixels)
    except imagecodecs.PngError:
        pixels.resize(0, refcheck=False)  # After an error, imagecodecs never lets go of its output.
        raise
