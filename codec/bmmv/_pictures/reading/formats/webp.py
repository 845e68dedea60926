"""WebP: lossy, lossless and animated."""

import struct
from collections import Counter
from typing import IO

import imagecodecs

from ...._base.pixels import Pixels
from ...metadata.fields import Metadata
from ..metadata import apply_metadata
from ..source import cut_off, read_at
from ..stored import Stored

_FIRST_CHUNK = 12
_SIDE_MASK = (1 << 14) - 1


def describe(file: IO[bytes]) -> Stored:
    length = 8 + int.from_bytes(read_at(file, 4, 4), "little")
    counts: Counter[bytes] = Counter()
    found = {}
    start = _FIRST_CHUNK
    while start < length and len(head := read_at(file, start, 8)) == 8 and head[:3].isalnum():
        kind, size = struct.unpack("<4sI", head)
        counts[kind] += 1
        if kind in (b"ICCP", b"EXIF", b"XMP "):
            found[kind] = read_at(file, start + 8, size)
        start += 8 + size + size % 2
    stored = Stored(*_size(read_at(file, _FIRST_CHUNK, 18)), lambda: _decode(file, length, b"ANMF" in counts))
    stored.working_bytes = 2
    stored.profile = found.get(b"ICCP")
    apply_metadata(stored, Metadata(found.get(b"EXIF", b""), found.get(b"XMP ", b"")))
    stored.is_animated = lambda: counts[b"ANMF"] > 1
    stored.note_frames(counts[b"ANMF"])
    return stored


def _size(chunk: bytes) -> tuple[int, int]:
    if chunk.startswith(b"VP8X"):
        width, height = (int.from_bytes(side, "little") + 1 for side in struct.unpack_from("3s3s", chunk, 12))
        return width, height
    if chunk.startswith(b"VP8L"):
        (bits,) = struct.unpack_from("<I", chunk, 9)
        return (bits & _SIDE_MASK) + 1, (bits >> 14 & _SIDE_MASK) + 1
    width, height = struct.unpack_from("<HH", chunk, 14)
    return width & _SIDE_MASK, height & _SIDE_MASK


def _decode(file: IO[bytes], length: int, animated: bool) -> Pixels:
    data = read_at(file, 0, length)
    if len(data) < length:
        raise cut_off("WebP")
    if not animated:
        return imagecodecs.webp_decode(data)
    # An opaque first frame may cover only part of the canvas, which is clear.
    pixels = imagecodecs.webp_decode(data, index=0, hasalpha=True)
    return pixels[..., :3] if pixels[..., 3].min() == 255 else pixels
