"""The site's list of streams, in which a page looks up a picture that only a script names."""

import hashlib
import json
import os
import posixpath
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

_PICTURES_IN_A_SHARD = 100
"""About 5 KB, compressed."""
_FNV_START, _FNV_PRIME = 0x811C9DC5, 0x01000193


class Index(NamedTuple):
    files: dict[str, bytes]
    """The shards by their paths, in order."""
    suffixes: str
    """Of the pictures, as a regular expression."""


def index_of(entries: Mapping[str, str]) -> Index:
    """`entries` are by the pictures' paths, and name their streams from the site's root."""
    shards: list[dict[str, str]] = [{} for _ in range(-(-len(entries) // _PICTURES_IN_A_SHARD))]
    for path, entry in sorted(entries.items()):
        name = unicodedata.normalize("NFC", os.fsencode(path).decode(errors="replace"))
        shards[_hash(name) % len(shards)][name] = entry
    contents = [json.dumps(shard, separators=(",", ":")).encode() for shard in shards]
    digest = hashlib.sha256(b"".join(contents)).hexdigest()[:8]
    suffixes = {posixpath.splitext(path)[1][1:].lower() for path in entries}
    return Index(
        {f"bmmv/pictures-{number}.{digest}.json": content for number, content in enumerate(contents)},
        "|".join(sorted(filter(str.isalnum, suffixes))),
    )


def _hash(text: str) -> int:
    """FNV-1a, as in client_js/src/site/catalog.ts."""
    value = _FNV_START
    for byte in text.encode():
        value = (value ^ byte) * _FNV_PRIME & 0xFFFFFFFF
    return value
