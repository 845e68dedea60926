"""Where each lane's bytes lie, in a few bytes for each piece."""

from collections.abc import Callable, Iterable

import numpy as np

from ...._base.errors import TruncatedError
from ...container.header import Header
from ...container.pieces import Directory
from ...container.spans import Spans

Range = tuple[int, int]
Read = Callable[[list[Range]], Iterable[tuple[int, bytes]]]
"""Takes ranges, start to exclusive end, and gives offsets with the bytes there. It may give more."""


def fetch(read: Read, held: Spans, ranges: Iterable[Range]) -> None:
    wanted = [gap for start, end in sorted(ranges) for gap in held.gaps(start, end)]
    for offset, data in read(wanted) if wanted else ():
        held.add(offset, data)
    if any(held.gaps(*gap) for gap in wanted):
        raise TruncatedError("the stream is shorter than its header says")


class Index:
    def __init__(self, header: Header, lanes: int, read: Read, held: Spans, limit: int) -> None:
        """Reads the labels of the first `limit` bytes, from the index if there is one."""
        directory = Directory(header, lanes)
        has_index = 0 < header._index_bytes < limit
        fetch(read, held, [directory.index if has_index else (0, min(limit, directory.index[0]))])
        directory.update(held, limit)
        self.reach = header.length if directory.complete else limit
        """The prefix whose pieces are all known."""
        counts = [len(directory.pieces.get(lane, ())) for lane in range(lanes)]
        self._firsts = np.cumsum([0, *counts])
        pieces = (piece[1:] for lane in sorted(directory.pieces) for piece in directory.pieces[lane])
        self._pieces = np.fromiter(pieces, np.dtype((np.int64, 2)))

    @property
    def size(self) -> int:
        return self._firsts.nbytes + self._pieces.nbytes

    def ranges(self, lane: int, limit: int) -> list[Range]:
        pieces = self._pieces[self._firsts[lane] : self._firsts[lane + 1]].tolist()
        return [(start, min(end, limit)) for start, end in pieces if start < limit]
