"""Reads EXIF, however broken the rest of it is.

General EXIF parsers raise or warn at the first bad entry. Here a bad entry costs only itself.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress

EXIF_PREFIX = b"Exif\0\0"
DETAILS = 0x8769
"""The tag that points to the directory of a photograph's details, such as its time."""

_VALUE_FORMATS = {1: "B", 3: "H", 4: "I", 8: "h", 9: "i", 13: "I"}
_TEXT = 2
_TYPE_BYTES = {3: 2, 4: 4, 5: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4}
_ORDERS = {b"II": "<", b"MM": ">"}
_ENTRY_BYTES = 12
_MOST_ENTRIES, _MOST_VALUE_BYTES = 1000, 1 << 14


def bare_exif(block: bytes) -> bytes:
    """Without the prefix that JPEG needs, and that some writers put in other formats too, even twice."""
    while block.startswith(EXIF_PREFIX):
        block = block[len(EXIF_PREFIX) :]
    return block


def exif_entries(
    block: bytes, offset: int | None = None, order: str | None = None
) -> Iterator[tuple[int, int, bytes]]:
    """The tag, type and bytes of each entry in one directory of a TIFF block, by default the first."""
    order = order or _ORDERS.get(block[:2])
    if order is None or offset == 0:
        return
    with suppress(struct.error):
        start = struct.unpack_from(order + "I", block, 4)[0] if offset is None else offset
        for entry in range(min(struct.unpack_from(order + "H", block, start)[0], _MOST_ENTRIES)):
            tag, kind, count, value = struct.unpack_from(
                order + "HHI4s", block, start + 2 + entry * _ENTRY_BYTES
            )
            size = min(count * _TYPE_BYTES.get(kind, 1), _MOST_VALUE_BYTES)
            at = struct.unpack(order + "I", value)[0]
            yield tag, kind, value[:size] if size <= len(value) else block[at : at + size]


def read_directory(block: bytes, offset: int | None = None) -> dict[int, int]:
    """The single numbers among those entries. Text of four bytes is a number."""
    values: dict[int, int] = {}
    for tag, kind, value in exif_entries(block, offset):
        if kind == _TEXT and len(value) == 4:
            values.setdefault(tag, int.from_bytes(value))
        elif kind in _VALUE_FORMATS and len(value) == _TYPE_BYTES.get(kind, 1):
            values.setdefault(tag, struct.unpack(_ORDERS[block[:2]] + _VALUE_FORMATS[kind], value)[0])
    return values


def exif_values(block: bytes) -> dict[int, bytes]:
    """By tag, from the first directory and from that of the details."""
    entries = *exif_entries(block), *exif_entries(block, read_directory(block).get(DETAILS, 0))
    return {tag: value for tag, _, value in entries}
