"""Reads from the store and decodes only what a recipe needs. This runs in the pools' processes.

A process keeps the readers of its last few pictures, so that neighbouring tiles share their lanes.
"""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from cachetools import LRUCache

import bmmv
from bmmv.renditions.framing import region_around
from bmmv.renditions.recipe import Recipe
from bmmv.renditions.render import write_picture
from bmmv_server.errors import NotFoundError
from bmmv_server.library.library import DamagedError
from bmmv_server.store import Store, open_store

from .streams import Stream

_KEPT_BYTES, _LANE_BYTES, _READER_BYTES = 128 << 20, 112 << 20, 64 << 10
"""What a process keeps of all pictures; of one picture's lanes; and at least for each picture."""
_DISK_GAP, _BUCKET_GAP = 4 << 10, 128 << 10
"""Reading this much more costs less than another request."""
_BUCKET_READS_AT_ONCE = 16
_SUBJECT_SIDE = 64
"""A subject is sought at the scale that leaves the longer side from this many pixels to twice as many."""


class Rendition(NamedTuple):
    data: bytes
    digest: str


_readers: LRUCache[str, "bmmv.TileReader"] = LRUCache(_KEPT_BYTES, lambda reader: reader.size + _READER_BYTES)
_store_at = cache(open_store)


def make_rendition(location: str, stream: Stream, recipe: Recipe) -> Rendition:
    store = _store_at(location)
    if recipe.finds_subject:
        recipe = _on_subject(store, stream, recipe)
    header, gain_map = stream.header, None
    if recipe.hdr and recipe.tone == "color" and header.has_sections:
        extras = bmmv.Extras(partial(_read_at, store, stream))
        gain_map = extras.gain_map(recipe.size or recipe.decoded(header), recipe.region)
    pixels = _decode(store, stream, recipe)
    made = write_picture(pixels, recipe, recipe.source(header), credit=stream.credit, gain_map=gain_map)
    return Rendition(made, hashlib.sha256(made).hexdigest()[:32])


def make_placeholders(location: str, stream: Stream, largest_side: float) -> list[str]:
    from bmmv_pages import placeholders_of_stream  # Only the pool's processes need Pillow.

    return placeholders_of_stream(partial(_read, _store_at(location), stream), largest_side)


def _on_subject(store: Store, stream: Stream, recipe: Recipe) -> Recipe:
    from .subject import find_subject  # Only the pool's processes need NumPy.

    header = stream.header
    scale = 1 << max((max(header.width, header.height) // _SUBJECT_SIDE).bit_length() - 1, 0)
    _, _, width, height = recipe.source(header)
    small = _decode(store, stream, Recipe("jpg", scale))
    focus = find_subject(small, (width / header.width, height / header.height))
    return recipe.resized(
        header, recipe.written(header), region_around(focus, (width, height), (header.width, header.height))
    )


def _decode(store: Store, stream: Stream, recipe: Recipe) -> "bmmv.Pixels":
    header = stream.header
    pixels = header.width * header.height
    if recipe.is_exact:
        _, whole = _read_span(
            store, stream, (0, header.length if recipe.gamut == "srgb" else stream.stat.size)
        )
        return bmmv.decode(whole, scale=recipe.scale, max_pixels=pixels, gamut=recipe.gamut)
    reader = _readers.pop(stream.version, None) or bmmv.TileReader(
        partial(_read, store, stream), cache_bytes=_LANE_BYTES, max_pixels=pixels
    )
    limit = recipe.prefix(header)
    drawn = reader.render(
        recipe.scale, recipe.region, max_bytes=limit, exact=recipe.format == "png", gamut=recipe.gamut
    )
    with suppress(ValueError):  # It is larger than the whole cache.
        _readers[stream.version] = reader
    return drawn


def _read(store: Store, stream: Stream, spans: list[tuple[int, int]]) -> list[tuple[int, bytes]]:
    read, gap = partial(_read_span, store, stream), _DISK_GAP if store.is_local else _BUCKET_GAP
    joined: list[tuple[int, int]] = []
    for start, end in sorted(spans):
        joined.append((joined.pop()[0] if joined and start - joined[-1][1] <= gap else start, end))
    if store.is_local:
        return [read(span) for span in joined]
    with ThreadPoolExecutor(_BUCKET_READS_AT_ONCE) as threads:
        return list(threads.map(read, joined))


def _read_at(store: Store, stream: Stream, start: int, end: int) -> bytes:
    return _read_span(store, stream, (start, end))[1] if start < min(end, stream.stat.size) else b""


def _read_span(store: Store, stream: Stream, span: tuple[int, int]) -> tuple[int, bytes]:
    start, end = span[0], min(span[1], stream.stat.size)
    data = store.read(stream.key, (start, end))
    if data is None:
        raise NotFoundError("the picture has been deleted")
    if not data or len(data) != end - start:
        raise DamagedError(f"the stream of {stream.id}")
    return start, data
