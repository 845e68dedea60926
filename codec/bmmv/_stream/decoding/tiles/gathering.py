"""Gathers a view's coefficients from lanes that are kept, or else read and decoded."""

from collections import OrderedDict

from ...._base.threads import Run
from ...container.header import MAX_HEADER_BYTES, read_header
from ...container.layout import SCALE_LAYERS, Box, LaneAddress, Layout
from ...container.spans import Spans
from ...zerotree.lane import History
from ..lane_decoder import Lanes, OpenLane, Tiers
from ..view import View
from .index import Index, Read, fetch
from .lanes import ClosedLane

_ROUGH_LEVELS = 2
"""Leaving out a third level's neighbours would add more error at a tile's edge than a JPEG of it has."""


class StoredLanes:
    """What outlasts a view: the index, and the lanes used last, each as some prefix decodes it."""

    def __init__(self, read: Read, capacity: int) -> None:
        ((_, start),) = read([(0, MAX_HEADER_BYTES)])
        self.read, self.header = read, read_header(start[:MAX_HEADER_BYTES])
        self.layout = Layout(self.header.width, self.header.height, self.header._coding.precinct)
        self._index: Index | None = None
        self._kept: OrderedDict[tuple[LaneAddress, int], ClosedLane] = OrderedDict()
        self._capacity, self._kept_bytes = capacity, 0

    @property
    def size(self) -> int:
        return self._kept_bytes + (self._index.size if self._index else 0)

    def index(self, held: Spans, limit: int) -> Index:
        if self._index is None or self._index.reach < limit:
            self._index = Index(self.header, self.layout.lanes, self.read, held, limit)
        return self._index

    def recall(self, address: LaneAddress, limit: int) -> ClosedLane | None:
        if lane := self._kept.get((address, limit)):
            self._kept.move_to_end((address, limit))
        return lane

    def keep(self, address: LaneAddress, limit: int, lane: ClosedLane) -> None:
        self._kept[address, limit] = lane
        self._kept_bytes += lane.size
        while self._kept_bytes > self._capacity:
            self._kept_bytes -= self._kept.popitem(last=False)[1].size


class ViewLanes(Lanes):
    """The lanes of one view. Those that a neighbouring view will need too are kept."""

    def __init__(self, stored: StoredLanes, view: View, limit: int, exact: bool) -> None:
        super().__init__(stored.header, stored.layout)
        self._stored, self._view, self._limit, self._exact = stored, view, limit, exact
        self._held = Spans()
        self._index = stored.index(self._held, limit)

    def addresses(self, windows: dict[int, Box]) -> list[LaneAddress]:
        rough = 0 if self._exact else min(self._view.base + _ROUGH_LEVELS, SCALE_LAYERS)
        return super().addresses({k: self._own(k) if k <= rough else box for k, box in windows.items()})

    def decode(self, addresses: list[LaneAddress], tiers: Tiers, run: Run) -> tuple[int, int]:
        self._kept = {address: self._stored.recall(address, self._limit) for address in reversed(addresses)}
        lacking = [address for address in addresses if not self._kept[address]]
        fetch(self._stored.read, self._held, (span for address in lacking for span in self._ranges(address)))
        progress = super().decode(addresses, tiers, run)
        for address in lacking:
            if lane := self._kept[address]:
                self._stored.keep(address, self._limit, lane)
        return progress

    def _has_bytes(self, address: LaneAddress) -> bool:
        return bool(self._ranges(address))

    def _decoded(self, address: LaneAddress, parent: History) -> ClosedLane:
        if kept := self._kept[address]:
            return kept
        lane = OpenLane(self.header, self.layout, address)
        lane.advance(b"".join(self._held.read(*span) for span in self._ranges(address)), parent)
        closed = ClosedLane.of(lane, self.header, self.layout, address)
        self._kept[address] = closed if self._is_shared(address) else None
        return closed

    def _ranges(self, address: LaneAddress) -> list[tuple[int, int]]:
        return self._index.ranges(self.layout.number(address), self._limit)

    def _own(self, level: int) -> Box:
        """The view in a level's samples, with no margin."""
        view = self._view
        return view.box.enlarged(view.level).reduced(level).clipped(self.layout.box(level))

    def _is_shared(self, address: LaneAddress) -> bool:
        """Whether the lane reaches beyond the view, so that a neighbouring view will need it too."""
        precinct = self.layout.precinct_of(address.level, address)
        return precinct.clipped(self._own(address.level)) != precinct
