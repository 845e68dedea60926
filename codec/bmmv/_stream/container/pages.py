"""The second level of a large picture's index: which of its pages hold the labels that a region needs."""

from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

from .header import Header
from .layout import Box, Layout
from .pieces import Directory, Piece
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
        edges = self.left, self.top, self.left + self.width, self.top + self.height
        own = Box(*(-(-edge >> level - 1) for edge in edges)).clipped(grid)
        return own.width > 0 and own.height > 0


def write_pages(pages: Iterable[Page]) -> bytes:
    return b"".join(varint(number) for page in pages for number in page)


class _Start(NamedTuple):
    piece: int
    label: int
    """In the index."""
    previous_lane: int


class PagedIndex:
    """Tells a `Directory` where the pieces of some lanes lie, from only the pages that may hold them."""

    def __init__(self, header: Header, layout: Layout, held: Spans) -> None:
        self._header, self._layout, self._held = header, layout, held
        self._pages: list[Page] | None = None
        """None until the section is here, and empty if there is none that can be used."""
        self._starts: list[_Start] = []
        self._parsed: dict[int, dict[int, list[Piece]]] = {}
        if not header.has_sections or header._coding.precinct > PAGED_PRECINCT:
            self._pages = []

    def locate(self, windows: dict[int, Box], limit: int, directory: Directory) -> list[Range] | None:
        """For the lanes that the windows touch, up to `limit`. Gives the ranges to feed before asking again.

        None says that the stream has no pages.
        """
        if self._pages is None and (lacking := self._open()):
            return lacking
        if not self._pages:
            return None
        layout, pages = self._layout, self._pages
        unknown = (k for k in range(len(pages)) if self._starts[k + 1].piece > directory.reach)
        numbers = [k for k in unknown if self._starts[k].piece < limit]
        wanted: set[int] = set()
        for level, window in windows.items():
            grid = layout.grid(window) if level < layout.root_level else Box(0, 0, 1, 1)
            level = min(level, layout.root_level)
            near = [number for number in numbers if pages[number].may_hold(level, grid)]
            wanted.update(near)
            lanes = [layout.number(address) for address in layout.places(level, window)]
            # A lane's pieces count only up to the first page that might have one and is not here.
            for page in takewhile(bool, map(self._parse, near)):
                for lane in page.keys() & lanes:
                    for piece in page[lane]:
                        directory.add(lane, piece)
        labels = ((self._starts[number].label, self._starts[number + 1].label) for number in sorted(wanted))
        return [gap for start, end in labels for gap in self._held.gaps(start, end)]

    def _parse(self, number: int) -> dict[int, list[Piece]]:
        """Empty while the page is not here."""
        start, end = self._starts[number : number + 2]
        if number not in self._parsed and not self._held.gaps(start.label, end.label):
            page = Directory(self._header, self._layout.lanes, start)
            page.update(self._held, end.piece)
            self._parsed[number] = page.pieces
        return self._parsed.get(number, {})

    def _open(self) -> list[Range]:
        header, held = self._header, self._held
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
