"""Decodes a lane in one go, and keeps of it only what tiles and finer lanes need."""

from typing import NamedTuple

import numpy as np

from ..container.header import Header
from ..container.layout import Box, LaneAddress, Layout
from ..zerotree.bands import bands_of, tiers_of
from ..zerotree.lane import History, Ints, new_lane
from ..zerotree.passes import advance
from ..zerotree.priors import PRIORS
from ..zerotree.rebuild import rebuild

Tier = tuple[int, bool]
"""A level, and whether its means are meant rather than its details."""


class DecodedLane(NamedTuple):
    history: History
    tiers: dict[Tier, tuple[Box, Ints]]
    """Where the coefficients lie in their level, and them by channel, orientation, row and column."""
    progress: tuple[int, int]
    """The plane and the stage at which its bytes ended."""

    @property
    def size(self) -> int:
        return sum(array.nbytes for array in (*self.history, *(array for _, array in self.tiers.values())))

    def copy_into(self, windows: dict[Tier, tuple[Box, Ints]]) -> None:
        for tier in self.tiers.keys() & windows.keys():
            (box, coefficients), (window, out) = self.tiers[tier], windows[tier]
            shared = box.clipped(window)
            if shared.width > 0 and shared.height > 0:
                out[..., *shared.within(window)] = coefficients[..., *shared.within(box)]


def zeros_for(header: Header, tier: Tier, box: Box) -> tuple[Box, Ints]:
    return box, np.zeros((header.channels, 1 if tier[1] else 3, box.height, box.width), np.int32)


def decode_lane(
    header: Header, layout: Layout, place: LaneAddress, data: bytes, parent: History
) -> DecodedLane:
    lane = new_lane(bands_of(header, layout, place), header._coding.planes, *PRIORS)
    lane = lane._replace(data=np.frombuffer(bytearray(data), np.uint8))
    state = lane.registers[0]
    state["available"] = len(data)
    advance(lane, parent)
    tiers = {}
    for first, level, means in tiers_of(lane.bands):
        box, out = tiers[level, means] = zeros_for(header, (level, means), layout.precinct_of(level, place))
        rebuild(lane, first, box.left, box.top, out.reshape(-1, box.height, box.width))
    found, values, opened, plane_ends = lane.history
    count = state["found"]
    history = History(
        found[:count].copy(), values[:count].copy(), opened[: state["opened"]].copy(), plane_ends
    )
    return DecodedLane(history, tiers, (int(state["plane"]), int(state["stage"])))
