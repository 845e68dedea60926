"""Pictures as the gallery shows them: in albums, in order, and in pages."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple

from natsort import natsort_keygen

PAGE_SIZE = 48
Sort = Literal["taken", "name"]
_CLOCK, _CLOCK_DIGITS = "%Y%m%d%H%M%S%f", 17
"""How `time_taken` starts."""
_natural = natsort_keygen()


def folded(text: str) -> str:
    """The same for either letter case, and for both of Unicode's ways to write an accent."""
    return unicodedata.normalize("NFC", text.casefold())


class Item(NamedTuple):
    """A picture under one of its paths."""

    key: str
    path: str
    album: str
    folded_path: str
    rank: tuple[Any, ...]
    zone: str
    """That of the time in its rank, such as +0200, if the photograph says."""

    @classmethod
    def of(cls, key: str, path: str, taken: str, sort: Sort) -> "Item":
        *folders, name = path.split("/")
        album = "/".join(folder for folder in folders if folder.strip("."))
        taken, zone = (taken[:_CLOCK_DIGITS], taken[_CLOCK_DIGITS:]) if sort == "taken" else ("", "")
        # Without its suffix, so that "dune.jpg" comes before "dune 2.jpg".
        stem = name.rpartition(".")[0] or name
        return cls(
            key, path, album, folded(path), (not taken, taken, _natural(folded(stem)), path, key), zone
        )

    def rank_in(self, zone: str) -> tuple[Any, ...]:
        """With its time as a clock in that zone showed it."""
        if self.zone in ("", zone):
            return self.rank
        undated, clock, *rest = self.rank
        offset, own = (datetime.strptime(text, "%z").utcoffset() or timedelta() for text in (zone, self.zone))
        with suppress(OverflowError):
            clock = f"{datetime.strptime(clock, _CLOCK) + (offset - own):{_CLOCK}}"[:_CLOCK_DIGITS]
        return undated, clock, *rest


def _in_order(items: list[Item]) -> list[Item]:
    """Each album goes by the zone that most of its photographs name, also for those that name none."""
    counts = Counter((item.album, item.zone) for item in items if item.zone)
    zones = dict(sorted(counts, key=lambda pair: (counts[pair], pair)))
    return sorted(items, key=lambda item: item.rank_in(zones.get(item.album, "")))


@dataclass(eq=False)
class Album:
    path: str
    """Empty for the top one."""
    items: dict[str, Item] = field(default_factory=dict)
    """By key, so that copies in one folder show once."""
    albums: list["Album"] = field(default_factory=list)
    total: int = 0
    """With the pictures of the albums inside it."""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def cover(self) -> Item:
        album = self
        while not album.items:
            album = album.albums[0]
        return next(iter(album.items.values()))


class GalleryPage(NamedTuple):
    """One page of an album, or of what a search has found."""

    album: Album
    search: str
    number: int
    last: int
    albums: list[Album]
    items: list[Item]
    total: int
    """The pictures on all its pages."""

    @property
    def offset(self) -> int:
        return (self.number - 1) * PAGE_SIZE

    @property
    def shown(self) -> list[Item]:
        """Covers, then pictures."""
        return [album.cover for album in self.albums] + self.items


class Position(NamedTuple):
    """Where a picture stands in its album."""

    item: Item
    page: int
    previous: Item | None
    following: Item | None

    @classmethod
    def at(cls, items: list[Item], index: int) -> "Position":
        previous = items[index - 1] if index else None
        following = items[index + 1] if index + 1 < len(items) else None
        return cls(items[index], index // PAGE_SIZE + 1, previous, following)


class Albums:
    def __init__(self, items: Iterable[Item]) -> None:
        self.items = _in_order(list(items))
        self.by_path = {"": Album("")}
        self.first_items: dict[str, Item] = {}
        """For each picture, the path that its own page goes by."""
        for item in self.items:
            (self.by_path.get(item.album) or self._add_album(item.album)).items.setdefault(item.key, item)
            self.first_items.setdefault(item.key, item)
        for album in reversed(self.by_path.values()):
            album.albums.sort(key=lambda inner: _natural(folded(inner.name)))
            album.total = len(album.items) + sum(inner.total for inner in album.albums)

    def _add_album(self, path: str) -> Album:
        """Each comes after the album that holds it."""
        album, parts = self.by_path[""], path.split("/")
        for depth in range(1, len(parts) + 1):
            if (inner := "/".join(parts[:depth])) not in self.by_path:
                album.albums.append(self.by_path.setdefault(inner, Album(inner)))
            album = self.by_path[inner]
        return album

    def matching(self, search: str) -> list[Item]:
        """Each picture once."""
        text, found = folded(search), dict[str, Item]()
        for item in self.items:
            if text in item.folded_path:
                found.setdefault(item.key, item)
        return list(found.values())

    def page(self, path: str = "", number: int = 1, search: str = "") -> GalleryPage:
        """Past the end it is the last page, and an album that has gone gives the one that held it."""
        while path not in self.by_path:
            path = path.rpartition("/")[0]
        album = self.by_path["" if search else path]
        albums, items = ([], self.matching(search)) if search else (album.albums, list(album.items.values()))
        last = math.ceil(max(len(albums), len(items), 1) / PAGE_SIZE)
        number = min(number, last)
        part = slice((number - 1) * PAGE_SIZE, number * PAGE_SIZE)
        return GalleryPage(album, search, number, last, albums[part], items[part], len(items))

    def position_of(self, key: str) -> Position | None:
        if (item := self.first_items.get(key)) is None:
            return None
        items = list(self.by_path[item.album].items.values())
        return Position.at(items, items.index(item))
