"""The other items of an AVIF or HEIC file: its EXIF, its XMP and its gain map."""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO

from ...._base.pixels import Pixels
from ...colour.gain_map import read_parameters
from ...metadata.fields import Metadata
from ..gain_maps import gain_map_from, map_samples
from ..orientation import turn_upright
from ..source import read_at
from ..stored import Stored, StoredMap
from .boxes import Box, boxes, read_primary, references

_XMP_TYPE = b"application/rdf+xml"
_HIDDEN = 1
_MOST_BYTES = 1 << 24
_MOST_EXTENTS = 100_000


class Items:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        meta = next(box for box in boxes(file) if box.kind == b"meta")
        self._parts = {box.kind: box for box in boxes(file, meta.start + 4, meta.end)}
        self._primary = int.from_bytes(self._part(b"pitm")[4:])
        listing = self._parts[b"iinf"]
        self._entries: dict[int, tuple[Box, bytes]] = {}
        """Each item's box, and its type followed by its name."""
        for box in boxes(file, listing.start + (8 if self._part(b"iinf")[0] else 6), listing.end):
            body = read_at(file, box.start, box.end - box.start)
            id_end = 8 if body[0] == 3 else 6
            self._entries[int.from_bytes(body[4:id_end])] = box, body[id_end + 2 :]

    def metadata(self) -> Metadata:
        """The primary picture's."""
        with suppress(ValueError, KeyError, IndexError):
            exif = self._about(self._primary, b"Exif")
            return Metadata(exif[4 + int.from_bytes(exif[:4]) :], self._about(self._primary, _XMP_TYPE))
        return Metadata()

    def gain_map(
        self, picture: Stored, describe: Callable[[IO[bytes]], Stored], apples: Callable[[], Pixels] | None
    ) -> StoredMap:
        """ISO's is the second input of a `tmap` item. `apples` gives an auxiliary picture's samples."""
        item, inputs = next(self.tone_maps(), (None, []))
        parameters = None if item is None else read_parameters(self._data(item)[1:])
        others = (other for other in self._entries if other != self._primary)
        xmp = next((text for other in others if b"GainMap" in (text := self._about(other, _XMP_TYPE))), b"")

        def samples() -> Pixels:
            stored = describe(self._with_primary(inputs[1]))
            orientation, pixels = stored.orientation, map_samples(stored, picture)
            is_turned = stored.orientation != orientation  # libheif does it, if the map itself says how.
            return pixels if is_turned else turn_upright(pixels, picture)

        def other_colours() -> Stored:
            """The `tmap` item stands for the HDR picture, and has its colour space."""
            return read_primary(self._file, "HEIF", item).describe(samples)

        if apples:
            return gain_map_from(apples, None if xmp else parameters, xmp, picture.metadata, other_colours)

        return gain_map_from(samples, parameters, b"", Metadata(), other_colours)

    def tone_maps(self) -> Iterator[tuple[int, list[int]]]:
        for item, inputs in references(self._part(b"iref"), b"dimg"):
            if self._type_of(item).startswith(b"tmap") and len(inputs) == 2 and inputs[0] == self._primary:
                yield item, inputs

    def _with_primary(self, item: int) -> IO[bytes]:
        """The libraries' bindings decode only the primary picture, so a copy of the file names another."""
        data, box = bytearray(read_at(self._file, 0)), self._parts[b"pitm"]
        data[box.start + 4 : box.end] = item.to_bytes(box.end - box.start - 4)
        data[self._entries[item][0].start + 3] &= ~_HIDDEN
        return io.BytesIO(data)

    def _type_of(self, item: int) -> bytes:
        return self._entries[item][1] if item in self._entries else b""

    def _about(self, item: int, kind: bytes) -> bytes:
        """The first item of this kind that describes another."""
        links = references(self._part(b"iref"), b"cdsc")
        return next(
            (self._data(own) for own, items in links if item in items and kind in self._type_of(own)), b""
        )

    def _part(self, kind: bytes) -> bytes:
        box = self._parts.get(kind)
        return read_at(self._file, box.start, box.end - box.start) if box else b""

    def _data(self, wanted: int) -> bytes:
        data = bytearray()
        for item, start, length in self._extents():
            if item == wanted:
                data += read_at(self._file, start, min(length, _MOST_BYTES - len(data)))
        return bytes(data)

    def _extents(self) -> Iterator[tuple[int, int, int]]:
        """Each item's runs of bytes in the file."""
        table = io.BytesIO(self._part(b"iloc"))

        def number(size: int) -> int:
            if len(data := table.read(size)) < size:
                raise ValueError("its table of items is cut off")
            return int.from_bytes(data)

        version = number(4) >> 24
        (offset_bytes, length_bytes), (base_bytes, index_bytes) = divmod(number(1), 16), divmod(number(1), 16)
        id_bytes, total = 4 if version == 2 else 2, 0
        for _ in range(number(id_bytes)):
            item, is_in_meta, _ = number(id_bytes), version and number(2) & 15 == 1, number(2)
            base, count = number(base_bytes) + (self._parts[b"idat"].start if is_in_meta else 0), number(2)
            if (total := total + count) > _MOST_EXTENTS:
                raise ValueError("its table of items is too long")
            for _ in range(count):
                number(index_bytes if version else 0)
                yield item, base + number(offset_bytes), number(length_bytes)
