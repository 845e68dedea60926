"""Decodes the lanes that a view needs, parents first, and gathers their coefficients."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from ..._base.threads import Run, Turns
from ..container.header import Header
from ..container.index import Index
from ..container.layout import Box, LaneAddress, Layout
from ..container.spans import Spans
from ..zerotree.bands import bands_of, tiers_of
from ..zerotree.lane import NO_PARENT, History, Ints, new_lane
from ..zerotree.passes import advance
from ..zerotree.priors import PRIORS
from ..zerotree.rebuild import rebuild

Tiers = dict[tuple[int, bool], tuple[Box, Ints]]
"""By level, and whether its means are meant rather than its details: a box, and the coefficients there."""


class Coefficients(NamedTuple):
    details: dict[int, Ints]
    """By level: channels, orientations, rows, columns."""
    means: Ints
    progress: tuple[int, int]
    """The plane and stage that the root lane is in."""


class DecodedLane(Protocol):
    @property
    def history(self) -> History: ...
    @property
    def progress(self) -> tuple[int, int]: ...
    def copy_into(self, tiers: Tiers) -> None: ...


def zeros_for(header: Header, boxes: dict[tuple[int, bool], Box]) -> Tiers:
    return {
        (level, means): (box, np.zeros((header.channels, 1 if means else 3, box.height, box.width), np.int32))
        for (level, means), box in boxes.items()
    }


class OpenLane:
    """A lane that goes on from where it last stopped."""

    def __init__(self, header: Header, layout: Layout, address: LaneAddress) -> None:
        self.state = new_lane(bands_of(header, layout, address), header._coding.planes, *PRIORS)

    @property
    def history(self) -> History:
        return self.state.history

    @property
    def progress(self) -> tuple[int, int]:
        return int(self.state.registers[0]["plane"]), int(self.state.registers[0]["stage"])

    def advance(self, fresh: bytes, parent: History) -> None:
        if fresh:
            registers = self.state.registers[0]
            data = bytearray(self.state.data[registers["position"] :].tobytes() + fresh)
            registers["position"], registers["available"] = 0, len(data)
            self.state = self.state._replace(data=np.frombuffer(data, np.uint8))
        advance(self.state, parent)

    def copy_into(self, tiers: Tiers) -> None:
        for first, level, means in tiers_of(self.state.bands):
            if (level, means) in tiers:
                box, out = tiers[level, means]
                rebuild(self.state, first, box.left, box.top, out.reshape(-1, box.height, box.width))


class Lanes(ABC):
    """Subclasses say where a lane's bytes are, and what is kept of it for the next view."""

    def __init__(self, header: Header, layout: Layout) -> None:
        self.header, self.layout = header, layout

    @abstractmethod
    def _has_bytes(self, address: LaneAddress) -> bool: ...

    @abstractmethod
    def _decoded(self, address: LaneAddress, parent: History) -> DecodedLane:
        """Any thread may call it."""

    def read(self, windows: dict[int, Box], run: Run) -> Coefficients:
        """A window of each level's details, and the top means."""
        top = self.layout.levels
        boxes = {(level, False): window for level, window in windows.items()}
        tiers = zeros_for(self.header, boxes | {(top, True): self.layout.box(top)})
        progress = self.decode(self.addresses(windows), tiers, run)
        details = {level: tiers[level, False][1] for level in windows}
        return Coefficients(details, tiers[top, True][1][:, 0], progress)

    def addresses(self, windows: dict[int, Box]) -> list[LaneAddress]:
        """The root, and the touched lanes that have bytes with their ancestors, from coarse to fine."""
        addresses = {LaneAddress(self.layout.root_level)}
        for level, window in windows.items():
            for first in self.layout.places(level, window):
                address = first if self._has_bytes(first) else None
                while address and address not in addresses:
                    addresses.add(address)
                    address = self.layout.parent(address)
        return sorted(addresses, reverse=True)

    def decode(self, addresses: list[LaneAddress], tiers: Tiers, run: Run) -> tuple[int, int]:
        """Returns the root's progress."""
        turns = Turns(addresses)
        histories: dict[LaneAddress | None, History] = {None: NO_PARENT}

        def add(address: LaneAddress) -> tuple[int, int]:
            with turns.take(address):
                turns.wait_for(parent := self.layout.parent(address))
                lane = self._decoded(address, histories[parent])
                if address.level > addresses[-1].level:
                    histories[address] = lane.history
            lane.copy_into(tiers)
            return lane.progress

        progress: list[tuple[int, int]] = run(add, addresses)
        return progress[0]


class ArrivingLanes(Lanes):
    """Of a stream that is still being fed. Each stays open, so no byte is decoded twice."""

    def __init__(self, header: Header, layout: Layout, held: Spans, index: Index) -> None:
        super().__init__(header, layout)
        self._held, self._index = held, index
        self.lanes: dict[LaneAddress, OpenLane] = {}
        """Only those that a render has needed."""
        self._taken: dict[LaneAddress, tuple[int, int]] = {}
        """How many pieces a lane has taken whole, and how many bytes of the next."""

    def _has_bytes(self, address: LaneAddress) -> bool:
        return bool(self._index.pieces(address))

    def _decoded(self, address: LaneAddress, parent: History) -> OpenLane:
        if address not in self.lanes:
            self.lanes[address] = OpenLane(self.header, self.layout, address)
        self.lanes[address].advance(self._take(address), parent)
        return self.lanes[address]

    def _take(self, address: LaneAddress) -> bytes:
        """The lane's bytes that have arrived since the last call, up to the first gap."""
        whole, part = self._taken.get(address, (0, 0))
        parts = []
        for piece in self._index.pieces(address)[whole:]:
            parts.append(self._held.read(piece.start + part, piece.end))
            part += len(parts[-1])
            if piece.start + part < piece.end:
                break
            whole, part = whole + 1, 0
        self._taken[address] = whole, part
        return b"".join(parts)


class PassingLanes(ArrivingLanes):
    """For a single view. The finest lanes are most of the memory, so each leaves its own to the next."""

    def _decoded(self, address: LaneAddress, parent: History) -> OpenLane:
        lane = super()._decoded(address, parent)
        if address.level == 1:
            del self.lanes[address], self._taken[address]
        return lane
