"""Pieces: the runs of bytes that the lanes take turns to add to a stream."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from ..._errors import StreamError, TruncatedError
from .header import Header
from .spans import Spans
from .varint import MAX_BYTES, Reader, varint

_LONG_SKIP = 3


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

    def __init__(self, header: Header, lanes: int) -> None:
        self.pieces: dict[int, list[Piece]] = defaultdict(list)
        self._lanes = lanes
        self._lane = -1
        self._next = header.size
        self._end = header.size + header._piece_bytes
        self.index = (self._end, self._end + header._index_bytes)
        self._next_in_index = self._end

    @property
    def complete(self) -> bool:
        return self._next >= self._end

    def update(self, held: Spans) -> None:
        """Reads on, from the labels among the pieces or from their copies in the index."""
        while not self.complete and (
            self._read_label(held.read(self._next, min(self._next + 2 * MAX_BYTES, self._end)))
            or self._read_label(
                held.read(self._next_in_index, min(self._next_in_index + 2 * MAX_BYTES, self.index[1]))
            )
        ):
            pass

    def _read_label(self, data: bytes) -> bool:
        reader = Reader(data)
        with suppress(TruncatedError):
            length, skip = divmod(reader.varint(), 4)
            if skip == _LONG_SKIP:
                skip += reader.varint()
            start = self._next + reader.position
            if not 0 < length <= self._end - start or skip >= self._lanes:
                raise StreamError(f"damaged stream: the piece at byte {self._next} does not fit in it")
            self._lane = (self._lane + 1 + skip) % self._lanes
            self.pieces[self._lane].append(Piece(self._next, start, start + length))
            self._next = start + length
            self._next_in_index += reader.position
            return True
        return False
