"""Pieces: the runs of bytes that the lanes take turns to add to a stream."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple

from ..._base.errors import StreamError
from .header import Header
from .spans import Spans
from .varint import MAX_BYTES, varint, varints

_LONG_SKIP = 3
_LANE_MEMORY, _PIECE_MEMORY = 200, 26


class Piece(NamedTuple):
    """Offsets in the file: the label lies from `label` to `start`, the lane's bytes from there to `end`."""

    label: int
    start: int
    end: int


def write_labels(pieces: Iterable[tuple[int, int]], lanes: int) -> list[bytes]:
    """The label of each (lane, length). It names the lane by how many are skipped since the last piece."""
    labels, previous = [], -1
    for lane, length in pieces:
        skip = (lane - previous - 1) % lanes
        label = varint(length << 2 | min(skip, _LONG_SKIP))
        labels.append(label + varint(skip - _LONG_SKIP) if skip >= _LONG_SKIP else label)
        previous = lane
    return labels


class Directory:
    """Where each lane's pieces lie, as far as the bytes at hand tell."""

    def __init__(self, header: Header, lanes: int, start: tuple[int, int, int] | None = None) -> None:
        """`start` is for a part of the index: the offsets of a label and of its copy, and the lane before."""
        self._offsets: dict[int, array[int]] = {}
        """By lane, three for each piece. As objects, a gigapixel's pieces would take ten times the memory."""
        self._count = 0
        self._lanes = lanes
        self._end = header.size + header._piece_bytes
        self.index = header._index
        self._next, self._next_in_index, self._lane = start or (header.size, self._end, -1)

    @property
    def complete(self) -> bool:
        return self._next >= self._end

    @property
    def reach(self) -> int:
        """The prefix whose pieces are all known."""
        return self._next

    @property
    def size(self) -> int:
        """About the memory that it takes."""
        return _LANE_MEMORY * len(self._offsets) + _PIECE_MEMORY * self._count

    def pieces(self, lane: int) -> list[Piece]:
        offsets = iter(self._offsets.get(lane, ()))
        return list(map(Piece, offsets, offsets, offsets))

    def add(self, lane: int, piece: Piece) -> None:
        """A lane's pieces must come in order, but may come again."""
        offsets = self._offsets.setdefault(lane, array("q"))
        if not offsets or piece.label >= offsets[-1]:
            offsets.extend(piece)
            self._count += 1

    def update(self, held: Spans, limit: int | None = None) -> None:
        """Reads on, from the labels' copies in the index or from those among the pieces, up to `limit`."""
        end = self._end if limit is None else min(limit, self._end)
        while self._next < end and (
            self._read_labels(held.read(self._next_in_index, self.index[1]), end)
            or self._read_labels(held.read(self._next, min(self._next + 2 * MAX_BYTES, self._end)), 0)
        ):
            pass

    def _read_labels(self, data: bytes, end: int) -> bool:
        """One label, and more while their pieces start before `end`. Says whether there was one."""
        numbers, taken = varints(data), 0
        for label, position in numbers:
            length, skip = label >> 2, label & _LONG_SKIP
            if skip == _LONG_SKIP:
                more, position = next(numbers, (0, 0))
                if not position:
                    break
                skip += more
            start = self._next + position - taken
            if not 0 < length <= self._end - start or skip >= self._lanes:
                raise StreamError(f"damaged stream: the piece at byte {self._next} does not fit in it")
            self._lane = (self._lane + 1 + skip) % self._lanes
            self.add(self._lane, Piece(self._next, start, start + length))
            self._next, taken = start + length, position
            if self._next >= end:
                break
        self._next_in_index += taken
        return taken > 0
