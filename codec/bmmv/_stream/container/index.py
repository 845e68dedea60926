"""Where each lane's pieces lie, and which bytes to read to learn that. Every reader of a stream asks here."""

from .header import Header
from .layout import Box, LaneAddress, Layout
from .pages import Pages, Range
from .pieces import Directory, Piece
from .spans import Spans

_WORTH = 4
"""The index is fetched only if the prefix that it spares is this many times its size."""
_PAGES_BYTES = 8192
"""About what a view reads of an index that has pages."""


class Index:
    """It keeps what it has learnt, but none of the bytes that it learnt it from."""

    def __init__(self, header: Header, layout: Layout) -> None:
        self._header, self._layout = header, layout
        self._directory, self._pages = Directory(header, layout.lanes), Pages(header, layout)

    @property
    def size(self) -> int:
        """About the memory that it takes."""
        return self._directory.size + self._pages.size

    def pieces(self, address: LaneAddress) -> list[Piece]:
        """Those of a lane that are known, in order."""
        return self._directory.pieces(self._layout.number(address))

    def learn(self, held: Spans, windows: dict[int, Box], limit: int) -> list[Range] | None:
        """Reads what `held` tells of the lanes under the windows, in the stream's first `limit` bytes.

        It gives the ranges of the index that would tell more, so none once all is known. None says to read
        the prefix itself, because there is no index or it would not repay its bytes.
        """
        directory, index_bytes = self._directory, self._header._index_bytes
        directory.update(held, limit)
        if directory.complete or directory.reach >= limit:
            return []
        in_pages = self._pages.locate(held, windows, limit, directory)
        if in_pages == []:
            return []
        cost = index_bytes if in_pages is None else min(index_bytes, _PAGES_BYTES)
        if not index_bytes or sum(end - start for start, end in held.gaps(0, limit)) <= _WORTH * cost:
            return None
        return in_pages or held.gaps(*directory.index) or None

    def forget_pages(self) -> None:
        """For a file that has lost its sections. It still has the whole index."""
        self._pages.forget()
