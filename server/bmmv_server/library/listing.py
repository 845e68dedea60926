"""The pictures in pages, newest first."""

import asyncio
from collections.abc import Callable

from bmmv_server.threads import in_read_thread

from . import keys
from .entries import Entry
from .library import Library
from .records import Page

_READS_AT_ONCE = 25
_KEYS_FOR_A_THREAD = 1001


async def list_page(library: Library, cursor: str | None, limit: int) -> Page:
    entries: list[Entry] = []
    after = keys.index_key_at(cursor) if cursor else ""
    # One more than was asked for tells whether there is a next page.
    while (wanted := limit + 1 - len(entries)) and (
        found := await in_read_thread(library.store.keys, keys.INDEX, after, wanted)
    ):
        entries += await read_entries(library, found)
        after = found[-1]
        if len(found) < wanted:
            break
    following = keys.cursor_at(entries[limit - 1].index) if len(entries) > limit else None
    return Page(items=[entry.listed_record for entry in entries[:limit]], next=following)


async def read_entries(library: Library, index_keys: list[str]) -> list[Entry]:
    return await side_by_side(library, library.listed, index_keys)


async def side_by_side(
    library: Library, read: Callable[[list[str]], list[Entry]], wanted: list[str]
) -> list[Entry]:
    """A bucket's time goes in round trips, so its records are read in several threads."""
    count = len(wanted)
    step = _KEYS_FOR_A_THREAD if library.store.is_local else -(-count // _READS_AT_ONCE) or 1
    parts = (in_read_thread(read, wanted[at : at + step]) for at in range(0, count, step))
    return [entry for part in await asyncio.gather(*parts) for entry in part]
