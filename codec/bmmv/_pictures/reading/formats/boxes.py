"""Files made of boxes, and the properties of an AVIF's or HEIC's primary picture (ISO/IEC 23008-12)."""

import io
import math
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import IO, NamedTuple

import imagecodecs

from ...._base.errors import PictureError
from ...._base.pixels import Pixels
from ...colour.tags import from_code_points
from ...metadata.fields import Metadata
from ..source import cut_off, read_at
from ..stored import Stored

_ORIENTATIONS = ((1, 4, 2), (8, 5, 7), (3, 2, 4), (6, 7, 5))
"""By quarter turns anticlockwise, then by the mirroring that follows: none, top to bottom, left to right."""
_INHERITED = (b"colr", b"av1C")
"""A grid of tiles may leave these properties to its tiles."""
_XMP_UUID, _EXIF_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac"), b"JpgTiffExif->JP2"
_SIGNATURE_BYTES, _MOST_BOXES, _MOST_METADATA_BYTES = 12, 64, 1 << 22


class Box(NamedTuple):
    kind: bytes
    start: int
    end: int


def boxes(file: IO[bytes], start: int = 0, stop: float = math.inf) -> Iterator[Box]:
    """Each box's kind, and where its body starts and ends."""
    while start < stop and len(head := read_at(file, start, 16)) >= 8 and head[4:7].isalnum():
        size, body = int.from_bytes(head[:4]), start + 8
        if size == 1:
            size, body = int.from_bytes(head[8:]), start + 16
        end = max(start + size, body) if size else file.seek(0, io.SEEK_END)
        yield Box(head[4:8], body, end)
        start = end


def boxed_metadata(file: IO[bytes]) -> Metadata:
    """Of JPEG XL or JPEG 2000."""
    found: dict[bytes, bytes] = {}
    for box in islice(boxes(file, _SIGNATURE_BYTES), _MOST_BOXES):
        if box.kind in (b"Exif", b"xml ", b"uuid", b"brob"):
            kind, body = box.kind, read_at(file, box.start, min(box.end - box.start, _MOST_METADATA_BYTES))
            if kind == b"brob":
                kind, body = body[:4], _unpacked(body[4:])
            elif body.startswith(_XMP_UUID):
                kind = b"xml "
            elif body.startswith(_EXIF_UUID):
                kind, body = b"Exif", bytes(4) + body.removeprefix(_EXIF_UUID)
            found[kind] = found.get(kind, b"") + body
    exif = found.get(b"Exif", b"")
    return Metadata(exif[4 + int.from_bytes(exif[:4]) :], found.get(b"xml ", b""))


def _unpacked(data: bytes) -> bytes:
    try:
        return bytes(imagecodecs.brotli_decode(data, out=_MOST_METADATA_BYTES))
    except imagecodecs.BrotliError:
        return b""


def whole_file(file: IO[bytes], name: str) -> bytes:
    data = read_at(file, 0)
    if any(box.kind == b"mdat" and box.end > len(data) for box in boxes(file)):
        raise cut_off(name)
    return data


@dataclass
class Primary:
    properties: list[tuple[bytes, bytes]]

    def get(self, kind: bytes, prefix: bytes = b"") -> bytes:
        """The rest of the first such property, or nothing."""
        bodies = (body for name, body in self.properties if name == kind and body.startswith(prefix))
        return next(bodies, prefix)[len(prefix) :]

    def coded_size(self) -> tuple[int, int]:
        width, height = struct.unpack_from(">II", self.get(b"ispe"), 4)
        return width, height

    def window(self) -> tuple[int, int, int, int]:
        """Left, top, width and height of the part to be shown."""
        full_width, full_height = self.coded_size()
        if len(aperture := self.get(b"clap")) == 32:
            numbers = struct.unpack(">8i", aperture)
            width, height, x, y = (n / (d or 1) for n, d in zip(numbers[::2], numbers[1::2], strict=True))
            left, top = (full_width - width) / 2 + x, (full_height - height) / 2 + y
            if 0 <= left <= full_width - width and 0 <= top <= full_height - height:
                return int(left), int(top), int(width), int(height)
        return 0, 0, full_width, full_height

    def describe(self, decode: Callable[[], Pixels]) -> Stored:
        """In this container only the boxes turn a picture: EXIF merely repeats them."""
        stored = Stored(*self.window()[2:], decode, decoded_size=self.coded_size())
        is_deep = any(depth > 8 for depth in self.get(b"pixi")[5:]) or not self.get(b"pixi")
        stored.sample_bytes, stored.working_bytes = (2, 4) if is_deep else (1, 2)
        mirror = self.get(b"imir")
        turns = int.from_bytes(self.get(b"irot")) & 3
        stored.orientation = _ORIENTATIONS[turns][1 + (mirror[0] & 1) if mirror else 0]
        stored.profile = self.get(b"colr", b"prof") or self.get(b"colr", b"rICC")
        if code_points := self.get(b"colr", b"nclx"):
            stored.tags = from_code_points(*struct.unpack_from(">HH", code_points))
        return stored


def read_primary(file: IO[bytes], name: str, other_item: int | None = None) -> Primary:
    """The properties of the primary picture, unless another item is named."""
    meta = next((box for box in boxes(file) if box.kind == b"meta"), None)
    if meta is None:
        raise PictureError(f"the {name} file is damaged or cut off: it holds no still picture")
    if not read_at(file, meta.end - 1, 1):
        raise cut_off(name)
    parts = dict(_children(read_at(file, meta.start, meta.end - meta.start)[4:]))
    _check_item_types(parts[b"iinf"])
    item_properties = _children(parts[b"iprp"])
    available = _children(dict(item_properties)[b"ipco"])
    items: dict[int, list[tuple[bytes, bytes]]] = {}
    for kind, body in item_properties:
        if kind == b"ipma":
            items |= {item: [available[i - 1] for i in indices if i] for item, indices in _associations(body)}
    primary = other_item or int.from_bytes(parts[b"pitm"][4:])
    own = items[primary]
    tiles = dict(references(parts.get(b"iref", b""), b"dimg")).get(primary)
    of_tile = items.get(tiles[0], []) if tiles else []
    return Primary(own + [entry for entry in of_tile if entry[0] in _INHERITED and entry[0] not in dict(own)])


def _children(data: bytes) -> list[tuple[bytes, bytes]]:
    return [(box.kind, data[box.start : box.end]) for box in boxes(io.BytesIO(data))]


def _check_item_types(listing: bytes) -> None:
    """pi-heif 1.4 crashes on an item whose type is not text."""
    for _, entry in _children(listing[8 if listing[0] else 6 :]):
        entry[10 if entry[0] == 3 else 8 :].decode()


def _associations(body: bytes) -> Iterator[tuple[int, list[int]]]:
    """Each item with the numbers, from 1, of its properties."""
    id_bytes = 4 if body[0] else 2
    code, mask = ("H", 0x7FFF) if body[3] & 1 else ("B", 0x7F)
    position = 8
    for _ in range(int.from_bytes(body[4:8])):
        item = int.from_bytes(body[position : position + id_bytes])
        indices = struct.Struct(f">{body[position + id_bytes]}{code}")
        yield item, [index & mask for index in indices.unpack_from(body, position + id_bytes + 1)]
        position += id_bytes + 1 + indices.size


def references(table: bytes, kind: bytes) -> Iterator[tuple[int, list[int]]]:
    """From the body of an `iref` box: each item, with those that it refers to in this way."""
    size = 4 if table.startswith(b"\1") else 2
    for name, body in _children(table[4:]):
        if name == kind:
            starts = range(size + 2, len(body), size)
            yield int.from_bytes(body[:size]), [int.from_bytes(body[at : at + size]) for at in starts]
