"""What may follow a JPEG's own (CIPA DC-007): more frames, previews, or maps of gain or depth."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from ..source import read_at
from ..stored import Stored

PREFIX = b"MPF\0"
_ENTRIES_TAG = 0xB002
_PREVIEW, _GAIN_MAP = 1, 5
_SAYS_GAIN_MAP = re.compile(rb"hdrgm|HDRGainMap|hdrgainmap|urn:iso:std:iso:ts:21496")
_SAYS_AUXILIARY = re.compile(rb"AuxiliaryImageType|Semantic=\"(Depth|Confidence)")
_HEAD_BYTES = 4096
_MOST_PICTURES = 256


def find_gain_map(stored: Stored, file: IO[bytes], block: bytes, origin: int, xmp: bytes) -> int | None:
    """Where it starts. Notes other frames. `block` is the segment's body after its prefix, at `origin`."""
    frames, start = 1, None
    for kind, offset in list(_entries(block))[1:]:
        head = read_at(file, origin + offset, _HEAD_BYTES)
        if kind == _GAIN_MAP or (not kind and _SAYS_GAIN_MAP.search(head)):
            start = start or origin + offset
        elif kind != _PREVIEW and not _SAYS_AUXILIARY.search(xmp + head):
            if not kind and not start and _SAYS_GAIN_MAP.search(xmp):
                start = origin + offset
            else:
                frames += 1
    stored.note_frames(frames)
    return start


def _entries(block: bytes) -> Iterator[tuple[int, int]]:
    """Each picture's class and offset."""
    order = "<" if block.startswith(b"II") else ">"
    with suppress(struct.error):
        (start,) = struct.unpack_from(order + "I", block, 4)
        for number in range(struct.unpack_from(order + "H", block, start)[0]):
            tag, _, length, table = struct.unpack_from(order + "HHII", block, start + 2 + 12 * number)
            if tag == _ENTRIES_TAG:
                for picture in range(min(length // 16, _MOST_PICTURES)):
                    attributes, _, offset = struct.unpack_from(order + "3I", block, table + 16 * picture)
                    yield attributes >> 16 & 0xFF, offset
                return
