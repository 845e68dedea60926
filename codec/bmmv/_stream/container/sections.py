"""Typed sections, which follow a stream's declared end. A reader skips those that it does not know."""

import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from .header import Header

ReadAt = Callable[[int, int], bytes]
"""Gives the bytes from a start up to an exclusive end, or as many of them as there are."""

MAGIC = b"BMMS"
CREDIT, GAIN_MAP, SOURCE, CHECKSUM = b"CRED", b"GAIN", b"SRCE", b"CSUM"
_FIELDS = struct.Struct("<4s4sQI")
"""The magic, the type, and the length and CRC-32 of the body."""
_CHECKSUM = struct.Struct("<I")
HEAD_BYTES = _FIELDS.size + _CHECKSUM.size
_BLOCK_BYTES = 1 << 20


class NewSection(NamedTuple):
    """A section to write. Its body may be too large to hold, so `parts` gives it anew on each call."""

    type: bytes
    body_bytes: int
    parts: Callable[[], Iterable[bytes]]

    @staticmethod
    def of(type: bytes, body: bytes) -> "NewSection":
        return NewSection(type, len(body), lambda: [body])

    @property
    def length(self) -> int:
        return HEAD_BYTES + self.body_bytes

    def written(self) -> Iterator[bytes]:
        fields = _FIELDS.pack(MAGIC, self.type, self.body_bytes, _checksum(self.parts()))
        yield fields + _CHECKSUM.pack(zlib.crc32(fields))
        yield from self.parts()


class Section(NamedTuple):
    """Where a section's body lies in the file."""

    type: bytes
    start: int
    end: int
    checksum: int

    def body(self, read: ReadAt) -> bytes | None:
        """None if it is cut or damaged."""
        data = read(self.start, self.end)
        return data if len(data) == self.end - self.start and zlib.crc32(data) == self.checksum else None


def read_head(head: bytes, offset: int) -> Section | None:
    """The section whose first bytes these are, at `offset` in the file. None if they are no section's."""
    if len(head) < HEAD_BYTES or not head.startswith(MAGIC):
        return None
    if _CHECKSUM.unpack_from(head, _FIELDS.size) != (zlib.crc32(head[: _FIELDS.size]),):
        return None
    _, type, length, checksum = _FIELDS.unpack_from(head)
    return Section(type, offset + HEAD_BYTES, offset + HEAD_BYTES + length, checksum)


def sections_of(header: Header, read: ReadAt) -> Iterator[Section]:
    """In order, reading only their heads. After a damaged head it searches for the next."""
    offset = header.length
    while header.has_sections and len(head := read(offset, offset + HEAD_BYTES)) == HEAD_BYTES:
        if section := read_head(head, offset):
            yield section
            offset = section.end
        else:
            block = read(offset + 1, offset + 1 + _BLOCK_BYTES)
            found = block.find(MAGIC)
            offset += 1 + (found if found >= 0 else len(block) - len(MAGIC))


def crc_of(read: ReadAt, start: int, end: int) -> int:
    """It reads a block at a time, since a file may be larger than memory."""
    return _checksum(read(at, min(at + _BLOCK_BYTES, end)) for at in range(start, end, _BLOCK_BYTES))


def _checksum(parts: Iterable[bytes]) -> int:
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return checksum
