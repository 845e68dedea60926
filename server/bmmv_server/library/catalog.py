"""The name and date of every listed picture, in memory, for albums and search.

It is read from the store on first use. Other servers and workers change the store too, so each use looks at
the newest keys of the index, and now and then all are listed again.
"""

import asyncio
import os
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote_to_bytes, urlsplit

from bmmv.probing import time_taken
from bmmv_server.threads import in_bulk_thread, in_read_thread

from . import keys
from .albums import Albums, Item, Sort
from .entries import Entry
from .library import Library
from .listing import read_entries, side_by_side
from .records import KEY_DIGITS, Page, as_text

_BATCH, _NEWEST = 1000, 64
_REST_PER_SECOND_OF_LISTING = 30
_BRIEF_SECONDS = 0.2
"""A small store is listed again within this time. A request does not wait for a large one."""

Files = Mapping[str, tuple[object, str]]
"""A served folder's paths, each with its signature and its picture's key."""


class _Known(NamedTuple):
    index_key: str
    name: str
    taken: str
    is_upload: bool


class Catalog:
    def __init__(self, library: Library, sort: Sort, files: Callable[[], Files]) -> None:
        self._library, self._sort, self._current_files = library, sort, files
        self._known: dict[str, _Known] = {}
        self._files: Files = {}
        self._albums, self._changed, self._arranging = Albums([]), False, asyncio.Lock()
        self._listing: asyncio.Task[None] | None = None
        self._next_listing = 0.0
        self.complete = False
        """Whether the whole store has been read once."""

    async def albums(self, patience: float | None = None) -> Albums:
        """While the store is first read, it gives what it has after `patience` seconds."""
        wait = 0.0
        if self._listing is None or (self._listing.done() and time.monotonic() >= self._next_listing):
            self._listing, wait = asyncio.create_task(self._list_all()), _BRIEF_SECONDS
        listing = self._listing
        await asyncio.wait([listing], timeout=wait if self.complete else patience)
        if listing.done():
            listing.result()
        await self._learn(await in_read_thread(self._library.store.keys, keys.INDEX, "", _NEWEST))
        async with self._arranging:
            await self._follow_folder()
            if self._changed:
                self._changed = False
                self._albums = await in_bulk_thread(self._arranged, dict(self._known), self._files)
            return self._albums

    async def entries(self, items: Iterable[Item]) -> dict[str, Entry]:
        """By key. A picture that has gone is left out, also of later albums."""
        wanted = {item.key for item in items}
        found = {entry.origin.key: entry for entry in await self._read(list(wanted))}
        for key in wanted - found.keys():
            self.forget(key)
        return found

    async def search(self, text: str, cursor: str, limit: int) -> Page:
        """In the listing's order. Each record has the name that was found."""
        after = keys.index_key_at(cursor) if cursor else ""
        matches = await in_bulk_thread((await self.albums()).matching, text)
        listed = ((known.index_key, item) for item in matches if (known := self._known.get(item.key)))
        found = sorted(pair for pair in listed if pair[0] > after)
        items = [item for _, item in found[:limit]]
        entries = await self.entries(items)
        return Page(
            items=[
                entries[i.key].record.model_copy(update={"name": i.path}) for i in items if i.key in entries
            ],
            next=keys.cursor_at(found[limit - 1][0]) if len(found) > limit else None,
        )

    def forget(self, key: str) -> None:
        self._known.pop(key, None)
        self._changed = True

    async def close(self) -> None:
        if self._listing:
            self._listing.cancel()
            await asyncio.gather(self._listing, return_exceptions=True)

    async def _list_all(self) -> None:
        unseen = {known.index_key: key for key, known in self._known.items()}
        after, began = "", time.monotonic()
        while batch := await in_read_thread(self._library.store.keys, keys.INDEX, after, _BATCH):
            await self._learn([index for index in batch if unseen.pop(index, None) is None])
            after = batch[-1]
        for index, key in unseen.items():
            if (known := self._known.get(key)) and known.index_key == index:
                self.forget(key)
        self.complete, now = True, time.monotonic()
        self._next_listing = now + min((now - began) * _REST_PER_SECOND_OF_LISTING, 600)

    async def _learn(self, index_keys: list[str]) -> None:
        def is_new(index: str) -> bool:
            known = self._known.get((keys.job_id_in(index) or "")[:KEY_DIGITS])
            return known is None or known.index_key != index

        await self._add(await read_entries(self._library, list(filter(is_new, index_keys))))

    async def _follow_folder(self) -> None:
        """A folder's new picture is listed by its file's date, so it may be far from the newest keys."""
        if (files := self._current_files()) != self._files:
            self._files, self._changed = dict(files), True
            if self.complete:
                await self._add(
                    await self._read(list({key for _, key in files.values()} - self._known.keys()))
                )

    async def _read(self, picture_keys: list[str]) -> list[Entry]:
        def read(some: list[str]) -> list[Entry]:
            return [entry for entry in map(self._library.entry_if_whole, some) if entry]

        return await side_by_side(self._library, read, picture_keys)

    async def _add(self, entries: list[Entry]) -> None:
        if entries:
            self._known.update(await in_bulk_thread(dict, map(self._summary, entries)))
            self._changed = True

    def _summary(self, entry: Entry) -> tuple[str, _Known]:
        origin, taken, folder = entry.origin, entry.taken, self._library.store.folder
        # The first releases noted no time. It is still in the original, if that is on this machine.
        if taken is None and origin.file:
            taken = time_taken(Path(os.fsdecode(unquote_to_bytes(urlsplit(origin.file).path))))
        elif taken is None and folder:
            taken = time_taken(folder / origin.original)
        return origin.key, _Known(entry.index, entry.record.name, taken or "", origin.is_upload)

    def _arranged(self, known: dict[str, _Known], files: Files) -> Albums:
        wanted = {(key, as_text(path)) for path, (_, key) in files.items() if key in known}
        in_folder = {key for key, _ in wanted}
        wanted |= {(key, one.name) for key, one in known.items() if one.is_upload or key not in in_folder}
        # Those that stay are in order already, which makes sorting them quick.
        kept = [item for item in self._albums.items if item[:2] in wanted]
        wanted.difference_update(item[:2] for item in kept)
        return Albums(kept + [Item.of(key, path, known[key].taken, self._sort) for key, path in wanted])
