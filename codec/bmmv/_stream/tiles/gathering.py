"""Gathers a view's coefficients from lanes that are kept, or else read and decoded."""

from collections import OrderedDict
from itertools import groupby

from ..._threads import Run
from ..container.header import MAX_HEADER_BYTES, read_header
from ..container.layout import SCALE_LAYERS, Box, LaneAddress, Layout
from ..container.spans import Spans
from ..lane_decoder import Coefficients
from ..view import View
from ..zerotree.lane import NO_PARENT, History
from .index import Index, Read, fetch
from .lanes import DecodedLane, decode_lane, zeros_for

_ROUGH_LEVELS = 2
"""Leaving out a third level's neighbours would add more error at a tile's edge than a JPEG of it has."""


class StoredLanes:
    """What outlasts a view: the index, and the lanes used last, each as some prefix decodes it."""

    def __init__(self, read: Read, capacity: int) -> None:
        ((_, start),) = read([(0, MAX_HEADER_BYTES)])
        self.read, self.header = read, read_header(start[:MAX_HEADER_BYTES])
        self.layout = Layout(self.header.width, self.header.height, self.header._coding.precinct)
        self._index: Index | None = None
        self._kept: OrderedDict[tuple[LaneAddress, int], DecodedLane] = OrderedDict()
        self._capacity, self._kept_bytes = capacity, 0

    @property
    def size(self) -> int:
        return self._kept_bytes + (self._index.size if self._index else 0)

    def index(self, held: Spans, limit: int) -> Index:
        if self._index is None or self._index.reach < limit:
            self._index = Index(self.header, self.layout.lanes, self.read, held, limit)
        return self._index

    def recall(self, place: LaneAddress, limit: int) -> DecodedLane | None:
        if lane := self._kept.get((place, limit)):
            self._kept.move_to_end((place, limit))
        return lane

    def keep(self, place: LaneAddress, limit: int, lane: DecodedLane) -> None:
        self._kept[place, limit] = lane
        self._kept_bytes += lane.size
        while self._kept_bytes > self._capacity:
            self._kept_bytes -= self._kept.popitem(last=False)[1].size


class ViewLanes:
    """The lanes of one view. It stands in for a `LaneDecoder`."""

    def __init__(self, stored: StoredLanes, view: View, limit: int, exact: bool) -> None:
        self._stored, self._layout = stored, stored.layout
        self._view, self._limit, self._exact = view, limit, exact

    def progress(self) -> tuple[int, int]:
        return self._progress

    def read(self, windows: dict[int, Box], run: Run) -> Coefficients:
        stored, layout, limit, held = self._stored, self._layout, self._limit, Spans()
        header, top = stored.header, layout.levels
        ranges = self._ranges(stored.index(held, limit), windows)
        kept = {place: stored.recall(place, limit) for place in sorted(ranges)}
        fetch(stored.read, held, (span for place in ranges if not kept[place] for span in ranges[place]))
        boxes = {(level, False): window for level, window in windows.items()} | {(top, True): layout.box(top)}
        out = {tier: zeros_for(header, tier, box) for tier, box in boxes.items()}
        histories: dict[LaneAddress | None, History] = {None: NO_PARENT}

        def add(place: LaneAddress) -> DecodedLane | None:
            lane = kept[place]
            if lane is None:
                data = b"".join(held.read(*span) for span in ranges[place])
                lane = decode_lane(header, layout, place, data, histories[layout.parent(place)])
            lane.copy_into(out)
            if place.level > self._view.base + 1:
                histories[place] = lane.history
            if place.level == layout.root_level:
                self._progress = lane.progress
            return lane if kept[place] is None and self._is_shared(place) else None

        for _, level in groupby(sorted(ranges, reverse=True), lambda place: place.level):
            for place, lane in zip(places := list(level), run(add, places), strict=True):
                if lane:
                    stored.keep(place, limit, lane)
        return Coefficients({level: out[level, False][1] for level in windows}, out[top, True][1][:, 0])

    def _ranges(self, index: Index, windows: dict[int, Box]) -> dict[LaneAddress, list[tuple[int, int]]]:
        """Of the root, and of the touched lanes that have bytes, with their ancestors."""
        layout = self._layout
        ranges = {LaneAddress(layout.root_level): index.ranges(0, self._limit)}
        for level, window in windows.items():
            is_rough = not self._exact and level <= min(self._view.base + _ROUGH_LEVELS, SCALE_LAYERS)
            for first in layout.places(level, self._own(level) if is_rough else window):
                place = first if index.ranges(layout.number(first), self._limit) else None
                while place and place not in ranges:
                    ranges[place] = index.ranges(layout.number(place), self._limit)
                    place = layout.parent(place)
        return ranges

    def _own(self, level: int) -> Box:
        """The view in a level's samples, with no margin."""
        view = self._view
        return view.box.enlarged(view.level).reduced(level).clipped(self._layout.box(level))

    def _is_shared(self, place: LaneAddress) -> bool:
        """Whether the lane reaches beyond the view, so that a neighbouring view will need it too."""
        precinct = self._layout.precinct_of(place.level, place)
        return precinct.clipped(self._own(place.level)) != precinct
