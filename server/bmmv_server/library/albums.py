"""Pictures as the gallery shows them: in albums, in order, and in pages."""

import math
import re
import unicodedata
from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

from natsort import natsort_keygen

PAGE_SIZE = 48
Sort = Literal["taken", "name"]
_natural = natsort_keygen()
_ACCENTS = re.compile("[\u0300-\u036f]")
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "\u0131": "i", "æ": "ae", "œ": "oe"})
"""Unicode takes none of these for a plain letter with an accent. search.ts has the same list."""
_CLOCK_DIGITS = 17
"""A time taken starts with these, and its zone may follow."""


def folded(text: str) -> str:
    """The same in either letter case, and with or without accents."""
    if text.isascii():
        return text.lower()
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold()).translate(_PLAIN_LETTERS)


class Item(NamedTuple):
    """A picture in one of its places."""

    key: str
    path: str
    album: str
    searched: str
    """Its path and its description, folded."""
    taken: str
    rank: tuple[Any, ...]

    @classmethod
    def of(cls, key: str, path: str, taken: str, sort: Sort, description: str = "") -> "Item":
        *folders, name = path.split("/")
        album = "/".join(folder for folder in folders if folder.strip("."))
        taken = taken if sort == "taken" else ""
        # Without its suffix, so that "dune.jpg" comes before "dune 2.jpg".
        stem = name.rpartition(".")[0] or name
        rank = (not taken, taken[:_CLOCK_DIGITS], _natural(folded(stem)), path, key)
        return cls(key, path, album, folded(f"{path}\n{description}"), taken, rank)


def _across_time_zones(items: list[Item]) -> list[Item]:
    """Takes an album in the order of its cameras' clocks, and gives it in the order of true time.

    A photograph that names no zone is taken to be in that of the photograph nearest to it by the clock.
    """
    if len({item.taken[_CLOCK_DIGITS:] for item in items} - {""}) < 2:
        return items
    dated = [item for item in items if item.taken]
    zoned = [time for item in dated if (time := _time_of(item)).tzinfo]
    clocks = [time.replace(tzinfo=None) for time in zoned]

    def instant(item: Item) -> datetime:
        if (time := _time_of(item)).tzinfo:
            return time
        after = bisect(clocks, time)
        around = range(max(after - 1, 0), min(after + 1, len(clocks)))
        return time.replace(tzinfo=zoned[min(around, key=lambda at: abs(clocks[at] - time))].tzinfo)

    return sorted(dated, key=instant) + items[len(dated) :] if zoned else items


def _time_of(item: Item) -> datetime:
    """Earlier releases stored a camera's digits unchecked."""
    taken = item.taken
    try:
        return datetime.fromisoformat(f"{taken[:8]}T{taken[8:14]}.{taken[14:]}")
    except ValueError:
        return datetime(int(taken[:4]), 1, 1)


@dataclass(eq=False)
class Album:
    path: str
    """Empty for the top one."""
    items: list[Item] = field(default_factory=list)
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
        return album.items[0]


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
        self.items = sorted(items, key=lambda item: item.rank)
        self.by_path = {"": Album("")}
        for item in self.items:
            (self.by_path.get(item.album) or self._add_album(item.album)).items.append(item)
        for album in reversed(self.by_path.values()):
            album.items = _across_time_zones(album.items)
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
        text = folded(search)
        return [item for item in self.items if text in item.searched]

    def nearest_to(self, path: str) -> str:
        """That album, or if it has gone the one that held it."""
        while path not in self.by_path:
            path = path.rpartition("/")[0]
        return path

    def page(self, path: str = "", number: int = 1, search: str = "") -> GalleryPage:
        """Past the end it is the last page, and an unknown album is empty."""
        album = self.by_path.get("" if search else path) or Album(path)
        albums, items = ([], self.matching(search)) if search else (album.albums, album.items)
        last = math.ceil(max(len(albums), len(items), 1) / PAGE_SIZE)
        number = min(number, last)
        part = slice((number - 1) * PAGE_SIZE, number * PAGE_SIZE)
        return GalleryPage(album, search, number, last, albums[part], items[part], len(items))

    def position_of(self, key: str, path: str = "") -> Position | None:
        """Without a path, that of the picture's first place."""
        item = next((item for item in self.items if item.key == key and path in ("", item.path)), None)
        if item is None:
            return None
        items = self.by_path[item.album].items
        return Position.at(items, items.index(item))
