"""The section that ends a lossless stream's file, and holds the CRC-32 of every byte before it."""

import zlib
from collections.abc import Iterable, Iterator

from ..._base.errors import StreamError
from .header import Header
from .sections import CHECKSUM, HEAD_BYTES, NewSection, ReadAt, crc_of, read_head, sections_of

_BODY_BYTES = 4
CHECKSUM_BYTES = HEAD_BYTES + _BODY_BYTES


def with_checksum(parts: Iterable[bytes]) -> Iterator[bytes]:
    crc = 0
    for part in parts:
        crc = zlib.crc32(part, crc)
        yield part
    yield from NewSection.of(CHECKSUM, crc.to_bytes(_BODY_BYTES, "little")).written()


def check(header: Header, read: ReadAt, size: int) -> bool:
    """Raises if a file of `size` bytes has changed. Says whether it has a sound checksum."""
    # It is sought at the file's end first, because a damaged header would not lead to it.
    start = max(size - CHECKSUM_BYTES, 0)
    last = read_head(read(start, start + HEAD_BYTES), start)
    for section in [last] if last and last.type == CHECKSUM else sections_of(header, read):
        if section.type == CHECKSUM and (body := section.body(read)):
            covered = section.start - HEAD_BYTES
            if crc_of(read, 0, covered) != int.from_bytes(body, "little"):
                raise StreamError(
                    "damaged stream: its bytes do not match its checksum "
                    f"(to see what is left of the picture, decode only its first {covered} bytes)"
                )
            return True
    return False
