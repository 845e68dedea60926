"""Decodes lanes on demand, each from where it last stopped."""

from collections.abc import Callable, Iterable
from functools import partial
from operator import call
from typing import NamedTuple

import numpy as np

from .._threads import Run, Turns
from .container.header import Header
from .container.layout import Box, LaneAddress, Layout
from .container.pieces import Directory
from .container.spans import Spans
from .zerotree.bands import bands_of, tiers_of
from .zerotree.lane import NO_PARENT, Ints, Lane, new_lane
from .zerotree.passes import advance
from .zerotree.priors import PRIORS
from .zerotree.rebuild import rebuild


class Coefficients(NamedTuple):
    details: dict[int, Ints]
    """By level: channels, orientations, rows, columns."""
    means: Ints


class LaneDecoder:
    def __init__(self, header: Header, layout: Layout, held: Spans, directory: Directory) -> None:
        self._header, self._layout, self._held, self._directory = header, layout, held, directory
        self.lanes: dict[LaneAddress, Lane] = {}
        """Only those that a render has needed."""
        self._taken: dict[LaneAddress, tuple[int, int]] = {}
        """How many pieces a lane has taken whole, and how many bytes of the next."""

    def read(self, windows: dict[int, Box], run: Run) -> Coefficients:
        """A window of each level's details, and the top means, from the bytes at hand."""
        top = self._layout.levels
        tiers = {(level, False): window for level, window in windows.items()} | {
            (top, True): self._layout.box(top)
        }
        arrays: dict[tuple[int, bool], Ints] = {}

        def allocate(tier: tuple[int, bool]) -> None:
            shape = self._header.channels, 1 if tier[1] else 3, tiers[tier].height, tiers[tier].width
            arrays[tier] = np.zeros(shape, np.int32)

        def fill(lane: Lane) -> None:
            for first, level, means in tiers_of(lane.bands):
                if window := tiers.get((level, means)):
                    bands = arrays[level, means].reshape(-1, window.height, window.width)
                    rebuild(lane, first, window.left, window.top, bands)

        self.advance(windows, run, [partial(allocate, tier) for tier in tiers], fill)
        return Coefficients({level: arrays[level, False] for level in windows}, arrays[top, True][:, 0])

    def advance(
        self,
        windows: dict[int, Box],
        run: Run,
        chores: Iterable[Callable[[], None]] = (),
        then: Callable[[Lane], None] = lambda lane: None,
    ) -> None:
        """Brings the lanes that the windows touch up to date, and passes each to `then`."""
        root, *others = places = self._places(windows)
        turns = Turns(places)

        def start_root() -> None:
            self._refill(root)
            advance(self.lanes[root], NO_PARENT)

        def finish(place: LaneAddress) -> None:
            with turns.take(place):
                turns.wait_for(parent := self._layout.parent(place))
                if place != root:
                    advance(self.lanes[place], self.lanes[parent].history if parent else NO_PARENT)
            then(self.lanes[place])

        # No other lane can be decoded before the root, so the other threads do all else that they can.
        run(call, [start_root, *chores, *(partial(self._refill, place) for place in others)])
        run(finish, places)

    def progress(self) -> tuple[int, int]:
        """The plane and stage that the root lane is in."""
        state = self.lanes[LaneAddress(self._layout.root_level)].registers[0]
        return int(state["plane"]), int(state["stage"])

    def _places(self, windows: dict[int, Box]) -> list[LaneAddress]:
        """The root, and the touched lanes that have bytes with their ancestors, from coarse to fine."""
        places = {LaneAddress(self._layout.root_level)}
        for level, window in windows.items():
            for first in self._layout.places(level, window):
                place = first if self._layout.number(first) in self._directory.pieces else None
                while place and place not in places:
                    places.add(place)
                    place = self._layout.parent(place)
        return sorted(places, reverse=True)

    def _refill(self, place: LaneAddress) -> None:
        header = self._header
        if place not in self.lanes:
            self.lanes[place] = new_lane(
                bands_of(header, self._layout, place), header._coding.planes, *PRIORS
            )
        if fresh := self._take(place):
            lane = self.lanes[place]
            state = lane.registers[0]
            data = np.frombuffer(bytearray(lane.data[state["position"] :].tobytes() + fresh), np.uint8)
            state["position"], state["available"] = 0, len(data)
            self.lanes[place] = lane._replace(data=data)

    def _take(self, place: LaneAddress) -> bytes:
        """The lane's bytes that have arrived since the last call, up to the first gap."""
        whole, part = self._taken.get(place, (0, 0))
        parts = []
        for piece in self._directory.pieces.get(self._layout.number(place), [])[whole:]:
            parts.append(self._held.read(piece.start + part, piece.end))
            part += len(parts[-1])
            if piece.start + part < piece.end:
                break
            whole, part = whole + 1, 0
        self._taken[place] = whole, part
        return b"".join(parts)
