"""Reads IPTC's older, binary form of metadata."""

import re
import struct
from contextlib import suppress

from .text import as_text

_MARKER, _APPLICATION_RECORD = 0x1C, 2
_PHOTOSHOP_RESOURCE = re.compile(rb"8BIM\x04\x04(.)", re.DOTALL)


def iptc_values(block: bytes) -> dict[int, str]:
    """By the number of each dataset. The block is bare, or lies among Photoshop's resources."""
    values: dict[int, list[bytes]] = {}
    at = 0
    if resource := _PHOTOSHOP_RESOURCE.search(block):
        at = resource.end() + (resource[1][0] | 1) + 4  # Past a padded name and a length.
    with suppress(struct.error):
        while (head := struct.unpack_from(">BBBH", block, at))[0] == _MARKER:
            _, record, dataset, length = head
            at += 5 + length
            if record == _APPLICATION_RECORD:
                values.setdefault(dataset, []).append(block[at - length : at])
    return {dataset: as_text(b", ".join(texts)) for dataset, texts in values.items()}
