"""The names, description and date of every listed picture, in memory, for albums and search.

It is read from the store on first use. Other servers and workers change the store too, so each use looks at
the newest keys of the index, and now and then all are listed again. A large catalog is saved in the store, so
that the next start reads only the records whose keys in the index are new.
"""

import asyncio
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from bmmv.probing import time_taken
from bmmv_server.errors import UnavailableError
from bmmv_server.threads import in_bulk_thread, in_read_thread

from . import keys
from .albums import Albums, Item, Sort
from .entries import Entry
from .library import Library
from .listing import side_by_side
from .records import KEY_DIGITS, Page

_BATCH, _NEWEST = 1000, 64
_WORTH_A_SNAPSHOT = 1000
"""The catalog is saved once the next start would have this many records to read, and a twentieth of all."""
_REST_PER_SECOND_OF_LISTING = 30
_BRIEF_SECONDS = 0.2
"""A small store is listed again within this time. A request does not wait for a large one."""


class _Known(NamedTuple):
    index_key: str
    latest_index: str
    names: tuple[str, ...]
    renamings: tuple[tuple[str, str], ...]
    description: str
    taken: str
    original: int
    """The same for every encoding of one file."""
    lossless: bool

    def has_index(self, index: str) -> bool:
        return index in (self.index_key, self.latest_index)


_SNAPSHOT = TypeAdapter(dict[str, _Known])


def _short(digest: str) -> int:
    return int(digest[:15], 16)


class Catalog:
    def __init__(self, library: Library, sort: Sort) -> None:
        self._library, self._sort = library, sort
        self._known: dict[str, _Known] = {}
        self._touched: set[str] = set()
        self._unsaved = 0
        self._albums, self._changed, self._arranging = Albums([]), False, asyncio.Lock()
        self._listing: asyncio.Task[None] | None = None
        self._keeping_up: asyncio.Task[None] | None = None
        self._saving: asyncio.Task[None] | None = None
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
            touched, self._touched = self._touched, set()
            await self._refresh(touched)
            self._save_if_worthwhile()
            if self._changed:
                self._changed = False
                self._albums = await in_bulk_thread(self._arranged, dict(self._known))
            return self._albums

    async def entries(self, items: Iterable[Item]) -> dict[str, Entry]:
        """By key. What has gone from the store meanwhile is left out of later albums too."""
        return await self._refresh({item.key for item in items})

    async def search(self, text: str, cursor: str, limit: int) -> Page:
        """In the listing's order, each picture once. Its record has the name that was found."""
        after = keys.index_key_at(cursor) if cursor else ""
        matches = await in_bulk_thread((await self.albums()).matching, text)
        listed = {known.index_key: item for item in reversed(matches) if (known := self._known.get(item.key))}
        found = sorted(index for index in listed if index > after)
        items = [listed[index] for index in found[:limit]]
        entries = await self.entries(items)
        records = [
            entry.record_at(place)
            for item in items
            if (entry := entries.get(item.key)) and (place := entry.place_named(item.path))
        ]
        return Page(items=records, next=keys.cursor_at(found[limit - 1]) if len(found) > limit else None)

    async def twins_of(self, entry: Entry) -> list[Entry]:
        """The same file encoded with other options, of which the gallery shows only the best."""
        await self.albums()
        original, own = _short(entry.origin.sha256), entry.origin.key
        others = [key for key, known in self._known.items() if known.original == original and key != own]
        return [twin for twin in await self._read(others) if twin.origin.sha256 == entry.origin.sha256]

    def album_once_named(self, album: str) -> str | None:
        """Where the files of an album that has gone are now, if they have moved with it."""
        for known in self._known.values():
            for former, name in known.renamings:
                if former.startswith(f"{album}/") and name.endswith(inside := former[len(album) :]):
                    return name.removesuffix(inside)
        return None

    def touch(self, key: str) -> None:
        """Says that a picture has come or gone, which may not show among the newest keys.

        The catalog keeps up with a large folder while that is encoded, so that no search waits for it.
        """
        self._touched.add(key)
        if len(self._touched) >= _WORTH_A_SNAPSHOT and (self._keeping_up is None or self._keeping_up.done()):
            self._keeping_up = asyncio.create_task(self._keep_up())

    async def close(self) -> None:
        for task in filter(None, (self._keeping_up, self._listing)):
            task.cancel()
        await asyncio.gather(
            *filter(None, (self._keeping_up, self._listing, self._saving)), return_exceptions=True
        )

    async def _keep_up(self) -> None:
        with suppress(UnavailableError):
            await self.albums()

    async def _list_all(self) -> None:
        if not self.complete:
            self._known = await in_bulk_thread(self._load) | self._known
            self._changed = True
        unseen = {
            index: key
            for key, known in self._known.items()
            for index in (known.index_key, known.latest_index)
        }
        after, began = "", time.monotonic()
        while batch := await in_read_thread(self._library.store.keys, keys.INDEX, after, _BATCH):
            await self._learn([index for index in batch if unseen.pop(index, None) is None])
            after = batch[-1]
        await self._refresh(set(unseen.values()))
        self.complete, now = True, time.monotonic()
        self._next_listing = now + min((now - began) * _REST_PER_SECOND_OF_LISTING, 600)
        self._save_if_worthwhile()

    def _save_if_worthwhile(self) -> None:
        if self.complete and self._unsaved >= max(_WORTH_A_SNAPSHOT, len(self._known) // 20):
            self._unsaved = 0
            self._saving = asyncio.create_task(in_bulk_thread(self._save, dict(self._known)))

    def _load(self) -> dict[str, _Known]:
        with suppress(ValidationError):
            return _SNAPSHOT.validate_json(self._library.store.read(keys.CATALOG) or b"{}")
        return {}

    def _save(self, known: dict[str, _Known]) -> None:
        with suppress(UnavailableError):
            self._library.store.write(keys.CATALOG, _SNAPSHOT.dump_json(known))

    async def _learn(self, index_keys: list[str]) -> None:
        owners = ((index, (keys.job_id_in(index) or "")[:KEY_DIGITS]) for index in index_keys)
        await self._refresh(
            {
                key
                for index, key in owners
                if key and not ((known := self._known.get(key)) and known.has_index(index))
            }
        )

    async def _refresh(self, picture_keys: set[str]) -> dict[str, Entry]:
        if not picture_keys:
            return {}
        entries = {entry.origin.key: entry for entry in await self._read(list(picture_keys))}
        listed = (entry for entry in entries.values() if not entry.origin.pointer)
        summaries = await in_bulk_thread(dict, map(self._summary, listed))
        for key in picture_keys:
            if summaries.get(key) != self._known.pop(key, None):
                self._changed = True
                self._unsaved += 1
        self._known.update(summaries)
        return entries

    async def _read(self, picture_keys: list[str]) -> list[Entry]:
        def read(some: list[str]) -> list[Entry]:
            return [entry for entry in map(self._library.entry_if_whole, some) if entry]

        return await side_by_side(self._library, read, picture_keys)

    def _summary(self, entry: Entry) -> tuple[str, _Known]:
        origin, taken, folder = entry.origin, entry.taken, self._library.store.folder
        # The first releases noted no time. It is still in the original, if that is on this machine.
        if taken is None and origin.path:
            taken = time_taken(origin.path)
        elif taken is None and folder:
            taken = time_taken(folder / origin.original)
        return origin.key, _Known(
            index := entry.index,
            entry.latest_index if entry.changed else index,
            tuple(place.name for place in entry.places),
            tuple((former, place.name) for place in entry.places for former in place.former_names),
            (entry.record.attribution or {}).get("description", ""),
            taken or "",
            _short(origin.sha256),
            entry.record.lossless,
        )

    def _arranged(self, known: dict[str, _Known]) -> Albums:
        # Of one file under one name, a lossless encoding is shown, or else the newest.
        by_merit = sorted(
            known.items(), key=lambda pair: (not pair[1].lossless, pair[1].index_key), reverse=True
        )
        best = {(name, one.original): key for key, one in by_merit for name in one.names}
        wanted = {(key, name) for (name, _), key in best.items()}
        # Those that stay are in order already, which makes sorting them quick.
        kept = [item for item in self._albums.items if item[:2] in wanted]
        wanted.difference_update(item[:2] for item in kept)
        new = (
            Item.of(key, name, known[key].taken, self._sort, known[key].description) for key, name in wanted
        )
        return Albums([*kept, *new])
