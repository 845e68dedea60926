"""Decodes lanes on demand, each from where it last stopped."""

from functools import partial

import numpy as np

from .container.header import Header
from .container.layout import Box, Layout, Place
from .container.pieces import Directory
from .container.spans import Spans
from .container.steps import MEANS
from .threads import Run, Turns
from .zerotree.bands import bands_of
from .zerotree.lane import NO_PARENT, Ints, Lane, new_lane
from .zerotree.passes import advance
from .zerotree.priors import PRIORS
from .zerotree.rebuild import rebuild


class LaneDecoder:
    def __init__(self, header: Header, layout: Layout, held: Spans, directory: Directory) -> None:
        self._header, self._layout, self._held, self._directory = header, layout, held, directory
        self.lanes: dict[Place, Lane] = {}
        """Only those that a render has needed."""
        self._taken: dict[Place, tuple[int, int]] = {}
        """How many pieces a lane has taken whole, and how many bytes of the next."""

    def advance(self, windows: dict[int, Box], run: Run) -> None:
        """Brings the lanes that hold a window of each level up to the bytes at hand."""
        places = {Place(self._layout.root_level)}
        for level, window in windows.items():
            for first in self._layout.places(level, window):
                place = first if self._layout.number(first) in self._directory.pieces else None
                while place and place not in places:
                    places.add(place)
                    place = self._layout.parent(place)
        run(partial(self._advance, Turns(places)), sorted(places, reverse=True))

    def progress(self) -> tuple[int, int]:
        """The plane and stage that the root lane is in."""
        state = self.lanes[Place(self._layout.root_level)].registers[0]
        return int(state["plane"]), int(state["stage"])

    def coefficients(self, level: int, window: Box, run: Run, means: bool = False) -> Ints:
        """A window of a level: channels, orientations, rows, columns."""
        out = np.zeros((self._header.channels, 1 if means else 3, window.height, window.width), np.int32)

        def fill(place: Place) -> None:
            lane = self.lanes[place]
            bands = lane.bands
            tier = int(np.argmax((bands["level"] == level) & ((bands["orientation"] == MEANS) == means)))
            planes = out.reshape(-1, window.height, window.width)
            rebuild(lane, tier, window.left, window.top, planes)

        places = self._layout.places(self._layout.root_level if means else level, window)
        run(fill, [place for place in places if place in self.lanes])
        return out

    def _advance(self, turns: Turns, place: Place) -> None:
        with turns.take(place):
            lane = self.lanes[place] = self._refilled(place)
            turns.wait_for(parent := self._layout.parent(place))
            advance(lane, self.lanes[parent].history if parent else NO_PARENT)

    def _refilled(self, place: Place) -> Lane:
        header = self._header
        lane = self.lanes.get(place) or new_lane(
            bands_of(header, self._layout, place), header._coding.planes, *PRIORS
        )
        if fresh := self._take(place):
            state = lane.registers[0]
            unread = lane.data[state["position"] :].tobytes()
            lane = lane._replace(data=np.frombuffer(bytearray(unread + fresh), np.uint8))
            state["position"], state["available"] = 0, len(lane.data)
        return lane

    def _take(self, place: Place) -> bytes:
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
