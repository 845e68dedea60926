"""Gathers a view's coefficients from lanes that are kept, or else read and decoded."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from operator import attrgetter

from cachetools import LRUCache

from ...._base.errors import TruncatedError
from ...._base.threads import Run
from ...container.header import MAX_HEADER_BYTES, read_header
from ...container.index import Index
from ...container.layout import SCALE_LAYERS, Box, LaneAddress, Layout
from ...container.pages import Range
from ...container.spans import Spans, joined
from ...zerotree.lane import History
from ..lane_decoder import DecodedLane, Lanes, OpenLane, Tiers
from ..view import View
from .lanes import ClosedLane

Read = Callable[[list[Range]], Iterable[tuple[int, bytes]]]
"""Takes ranges, start to exclusive end, and gives offsets with the bytes there. It may give more."""

_MOST_INDEX_BYTES = 1 << 25
"""An index that has grown past this, over a long tour of a vast picture, is started afresh."""
_LABEL_BYTES = 8
"""Pieces that have only a label between them are read as one range."""
_ROUGH_LEVELS = 2
"""Leaving out a third level's neighbours would add more error at a tile's edge than a JPEG of it has."""


class StoredLanes:
    """What outlasts a view: the index, and the lanes used last, each as some prefix decodes it."""

    def __init__(self, read: Read, capacity: int) -> None:
        ((_, start),) = read([(0, MAX_HEADER_BYTES)])
        self._read, self.header = read, read_header(start[:MAX_HEADER_BYTES])
        self.layout = Layout(self.header.width, self.header.height, self.header._coding.precinct)
        self.index = Index(self.header, self.layout)
        self.lanes: LRUCache[tuple[LaneAddress, int], ClosedLane] = LRUCache(capacity, attrgetter("size"))

    @property
    def size(self) -> int:
        return int(self.lanes.currsize) + self.index.size

    def locate(self, held: Spans, view: View, limit: int) -> None:
        """Has the index learn where the view's pieces lie in the first `limit` bytes."""
        if self.index.size > _MOST_INDEX_BYTES:
            self.index = Index(self.header, self.layout)
        while (labels := self.index.learn(held, view.details, limit)) != []:
            try:
                self.fetch(held, labels or [(0, min(limit, self.header._index[0]))])
            except TruncatedError:
                if not labels or labels[0][0] < self.header.length:
                    raise
                self.index.forget_pages()
            if labels is None:
                self.index.learn(held, view.details, limit)
                return

    def fetch(self, held: Spans, ranges: Iterable[Range]) -> None:
        wanted = [gap for start, end in joined(ranges, _LABEL_BYTES) for gap in held.gaps(start, end)]
        for offset, data in self._read(wanted) if wanted else ():
            held.add(offset, data)
        if any(held.gaps(*gap) for gap in wanted):
            raise TruncatedError("the stream is shorter than its header says")


class ViewLanes(Lanes):
    """The lanes of one view. Those that a neighbouring view will need too are kept."""

    def __init__(self, stored: StoredLanes, view: View, limit: int, exact: bool) -> None:
        super().__init__(stored.header, stored.layout)
        self._stored, self._view, self._limit, self._exact = stored, view, limit, exact
        self._held, self._found = Spans(), dict[LaneAddress, list[Range]]()
        stored.locate(self._held, view, limit)

    def addresses(self, windows: dict[int, Box]) -> list[LaneAddress]:
        rough = 0 if self._exact else min(self._view.base + _ROUGH_LEVELS, SCALE_LAYERS)
        return super().addresses({k: self._own(k) if k <= rough else box for k, box in windows.items()})

    def decode(self, addresses: list[LaneAddress], tiers: Tiers, run: Run) -> tuple[int, int]:
        self._kept = {
            address: self._stored.lanes.get((address, self._limit)) for address in reversed(addresses)
        }
        lacking = [address for address in addresses if not self._kept[address]]
        self._stored.fetch(self._held, (span for address in lacking for span in self._ranges(address)))
        progress = super().decode(addresses, tiers, run)
        for address in lacking:
            if lane := self._kept[address]:
                with suppress(ValueError):  # It is larger than the whole cache.
                    self._stored.lanes[address, self._limit] = lane
        return progress

    def _has_bytes(self, address: LaneAddress) -> bool:
        return bool(self._ranges(address))

    def _decoded(self, address: LaneAddress, parent: History) -> DecodedLane:
        if kept := self._kept[address]:
            return kept
        lane = OpenLane(self.header, self.layout, address)
        lane.advance(b"".join(self._held.read(*span) for span in self._ranges(address)), parent)
        if not self._is_shared(address):
            return lane
        self._kept[address] = closed = ClosedLane.of(lane, self.header, self.layout, address)
        return closed

    def _ranges(self, address: LaneAddress) -> list[tuple[int, int]]:
        if address not in self._found:
            pieces, limit = self._stored.index.pieces(address), self._limit
            self._found[address] = [(start, min(end, limit)) for _, start, end in pieces if start < limit]
        return self._found[address]

    def _own(self, level: int) -> Box:
        """The view in a level's samples, with no margin."""
        view = self._view
        return view.box.enlarged(view.level).reduced(level).clipped(self.layout.box(level))

    def _is_shared(self, address: LaneAddress) -> bool:
        """Whether the lane reaches beyond the view, so that a neighbouring view will need it too."""
        precinct = self.layout.precinct_of(address.level, address)
        return precinct.clipped(self._own(address.level)) != precinct
