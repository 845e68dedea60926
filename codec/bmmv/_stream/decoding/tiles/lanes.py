"""What tiles and finer lanes need of a lane that will not be decoded further."""

from typing import NamedTuple

from ...container.header import Header
from ...container.layout import LaneAddress, Layout
from ...zerotree.bands import tiers_of
from ...zerotree.lane import History
from ..lane_decoder import OpenLane, Tiers, zeros_for


class ClosedLane(NamedTuple):
    history: History
    tiers: Tiers
    progress: tuple[int, int]

    @staticmethod
    def of(lane: OpenLane, header: Header, layout: Layout, address: LaneAddress) -> "ClosedLane":
        boxes = {
            (level, means): layout.precinct_of(level, address)
            for _, level, means in tiers_of(lane.state.bands)
        }
        lane.copy_into(tiers := zeros_for(header, boxes))
        found, values, opened, plane_ends = lane.history
        count, groups = lane.state.registers[0]["found"], lane.state.registers[0]["opened"]
        history = History(found[:count].copy(), values[:count].copy(), opened[:groups].copy(), plane_ends)
        return ClosedLane(history, tiers, lane.progress)

    @property
    def size(self) -> int:
        return sum(array.nbytes for array in (*self.history, *(array for _, array in self.tiers.values())))

    def copy_into(self, tiers: Tiers) -> None:
        for tier in self.tiers.keys() & tiers.keys():
            (box, coefficients), (window, out) = self.tiers[tier], tiers[tier]
            shared = box.clipped(window)
            if shared.width > 0 and shared.height > 0:
                out[..., *shared.within(window)] = coefficients[..., *shared.within(box)]
