"""The second level of a large picture's index: which of its pages hold the labels that a region needs."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import takewhile
from operator import attrgetter
from typing import NamedTuple

from .header import Header
from .layout import Box, Layout
from .pieces import Directory
from .sections import HEAD_BYTES, read_head
from .spans import Spans
from .varint import varint, varints

SECTION = b"PAGE"
PAGED_PRECINCT = 64
"""Streams with larger precincts have no such section, so no request is spent on looking for one."""

Range = tuple[int, int]


class Page(NamedTuple):
    """A run of pieces, as the section describes it."""

    piece_bytes: int
    index_bytes: int
    last_lane: int
    finest: int
    coarsest: int
    left: int
    """With the next three, a box around the corners of its lanes, in precincts of level 1."""
    top: int
    width: int
    height: int

    def may_hold(self, level: int, grid: Box) -> bool:
        """Whether any of a level's lanes in those columns and rows may have a piece here."""
        if not self.finest <= level <= self.coarsest:
            return False
        return _meets(self.top, self.height, level, grid.top, grid.bottom) and _meets(
            self.left, self.width, level, grid.left, grid.right
        )


def _meets(start: int, length: int, level: int, first: int, end: int) -> bool:
    """Whether a run of level 1's precincts holds the corner of one of a level's, from `first` to `end`."""
    return max(-(-start >> level - 1), first) < min(-(-(start + length) >> level - 1), end)


def write_pages(pages: Iterable[Page]) -> bytes:
    return b"".join(varint(number) for page in pages for number in page)


class _Start(NamedTuple):
    piece: int
    label: int
    """In the index."""
    previous_lane: int


class Pages:
    """Tells a `Directory` where the pieces of some lanes lie, from only the pages that may hold them."""

    def __init__(self, header: Header, layout: Layout) -> None:
        self._header, self._layout = header, layout
        self._pages: list[Page] | None = None
        """None until the section is here, and empty if there is none that can be used."""
        self._starts: list[_Start] = []
        self._parsed: dict[int, Directory] = {}
        self._located: dict[int, int] = {}
        """By lane, the prefix in which the directory has all its pieces."""
        self.size = 0
        """About the memory that the pages which have been read take."""
        if not header.has_sections or header._coding.precinct > PAGED_PRECINCT:
            self.forget()

    def forget(self) -> None:
        self._pages = []

    def locate(
        self, held: Spans, windows: dict[int, Box], limit: int, directory: Directory
    ) -> list[Range] | None:
        """For the lanes that the windows touch, up to `limit`. Gives the ranges to feed before asking again.

        None says that the stream has no pages.
        """
        if self._pages is None and (lacking := self._open(held)):
            return lacking
        if not self._pages:
            return None
        layout, pages, starts = self._layout, self._pages, self._starts
        numbers = range(
            bisect_right(starts, directory.reach, key=attrgetter("piece")) - 1,
            min(bisect_left(starts, limit, key=attrgetter("piece")), len(pages)),
        )
        unread: set[int] = set()
        for level, window in windows.items():
            touched = map(layout.number, layout.places(level, window))
            if not (lanes := [lane for lane in touched if self._located.get(lane, 0) < limit]):
                continue
            grid = layout.grid(window) if level < layout.root_level else Box(0, 0, 1, 1)
            near = [
                number for number in numbers if pages[number].may_hold(min(level, layout.root_level), grid)
            ]
            parsed = [self._parse(held, number) for number in near]
            # A lane's pieces count only up to the first page that might have one and is not here.
            for page in filter(None, takewhile(bool, parsed)):
                for lane in lanes:
                    for piece in page.pieces(lane):
                        directory.add(lane, piece)
            unread.update(number for number in near if number not in self._parsed)
            if all(parsed):
                self._located |= dict.fromkeys(lanes, limit)
        return [gap for k in sorted(unread) for gap in held.gaps(starts[k].label, starts[k + 1].label)]

    def _parse(self, held: Spans, number: int) -> Directory | None:
        """None while the page is not here."""
        start, end = self._starts[number : number + 2]
        if number not in self._parsed and not held.gaps(start.label, end.label):
            page = Directory(self._header, self._layout.lanes, start)
            page.update(held, end.piece)
            self._parsed[number], self.size = page, self.size + page.size
        return self._parsed.get(number)

    def _open(self, held: Spans) -> list[Range]:
        header = self._header
        head = header.length, header.length + HEAD_BYTES
        if lacking := held.gaps(*head):
            return lacking
        section = read_head(held.read(*head), header.length)
        if section and section.type != SECTION:
            section = None
        if section and (lacking := held.gaps(section.start, section.end)):
            return lacking
        numbers = [number for number, _ in varints((section and section.body(held.read)) or b"")]
        pages = [Page(*fields) for fields in zip(*[iter(numbers)] * len(Page._fields), strict=False)]
        self._starts = starts = [_Start(header.size, header._index[0], -1)]
        for page in pages:
            piece, label, _ = starts[-1]
            starts.append(_Start(piece + page.piece_bytes, label + page.index_bytes, page.last_lane))
        self._pages = pages if starts[-1][:2] == header._index else []
        return []
