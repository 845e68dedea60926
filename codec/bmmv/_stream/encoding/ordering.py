"""Puts the lanes' bytes in order of gain per byte, and cuts them into pieces."""

from typing import NamedTuple

import numpy as np

from ..container.layout import Layout
from .lane_encoder import CodedLane
from .priorities import Reals
from .spatial import Counts, Places, along_curve, overview_level, stages_of

# Pieces come in rounds, in each of which a lane has at most one. Short rounds keep every prefix near the best
# order; long ones spend less on labels, and make a region of a large picture fewer ranges.
_ROUND_GROWTH = 0.14
_WIDE_ROUND_GROWTH = 0.5
_WIDE_LANES = 200
_MEAN_PIECE_BYTES = 64


class Round(NamedTuple):
    pieces: list[tuple[int, int, int]]
    """Lane, and the start and end within its data."""
    error_saved: float


class Plan(NamedTuple):
    """The order of a stream's pieces."""

    rounds: list[Round]
    scale_ends: list[int]
    """In bytes of the lanes, without labels. A round ends at each."""
    page_ends: tuple[int, ...] = ()
    """If the index has pages: how many rounds lie in each and before it."""


class Schedule:
    """Every stretch of the lanes' bytes, the most useful first."""

    def __init__(self, lanes: Counts, priorities: Reals, sizes: Counts, errors: Reals) -> None:
        self._lanes, self._priorities, self._sizes, self._errors = lanes, priorities, sizes, errors
        self._ends: Counts = np.cumsum(sizes)
        self.total = int(sizes.sum())

    @staticmethod
    def of(lanes: list[CodedLane]) -> "Schedule":
        numbers = np.repeat(np.arange(len(lanes)), [len(lane.stretches) for lane in lanes])
        priorities, sizes, errors = np.concatenate([lane.stretches for lane in lanes]).T
        order = np.argsort(-priorities, kind="stable")
        return Schedule(numbers[order], priorities[order], sizes[order].astype(np.int64), errors[order])

    def by_gain(self, total: int, scale_priorities: list[float]) -> Plan:
        """The first `total` bytes."""
        counts = np.searchsorted(-self._priorities, np.negative(scale_priorities), "right")
        scale_ends = [int(self._ends[count - 1]) if count else 0 for count in counts]
        return Plan(self._rounds(total, scale_ends), scale_ends)

    def by_place(self, total: int, scale_priorities: list[float], layout: Layout) -> Plan:
        """The same bytes, in the order that `spatial` describes."""
        places, overview = Places.of(layout), overview_level(layout, len(scale_priorities))
        sizes = np.clip(total - self._ends + self._sizes, 0, self._sizes)
        errors = self._errors * (sizes / self._sizes)
        reached = np.searchsorted(np.maximum.accumulate(scale_priorities), self._priorities, "right")
        stages = stages_of(reached, places.levels[self._lanes], overview)
        scale_ends = [int(sizes[stages > level].sum()) for level in range(len(scale_priorities))]
        chosen = np.flatnonzero((stages >= overview) & (sizes > 0))
        first = Schedule(self._lanes[chosen], self._priorities[chosen], sizes[chosen], errors[chosen])
        rounds = first._rounds(first.total, scale_ends)
        page_ends = [len(rounds)] if rounds else []
        sent = np.bincount(first._lanes, first._sizes, layout.lanes).astype(np.int64)
        for stage in reversed(range(overview)):
            own = stages == stage
            added = np.bincount(self._lanes[own], sizes[own], layout.lanes).astype(np.int64)
            saved = np.bincount(self._lanes[own], errors[own], layout.lanes)
            for page in along_curve(places, np.flatnonzero(added), stage) if added.any() else ():
                rounds.append(Round(_pieces(page, sent, added), float(saved[page].sum())))
                page_ends.append(len(rounds))
            sent += added
        return Plan(rounds, scale_ends, tuple(page_ends))

    def _rounds(self, total: int, stops: list[int]) -> list[Round]:
        """The first `total` bytes, with a round ending at each of `stops`."""
        rounds: list[Round] = []
        sent: Counts = np.zeros(self._lanes.max(initial=0) + 1, np.int64)
        start = 0
        while start < total:
            busy = max(1, int(np.count_nonzero(sent)))
            growth = _WIDE_ROUND_GROWTH if busy > _WIDE_LANES else _ROUND_GROWTH
            size = max(int(start * growth), _MEAN_PIECE_BYTES * busy)
            stop = min([total, *(stop for stop in stops if stop > start)])
            # The round before a stop takes up what would otherwise be a runt.
            end = (
                stop
                if stop - start < 1.5 * size
                else min(stop, int(self._ends[np.searchsorted(self._ends, start + size)]))
            )
            some = slice(
                int(np.searchsorted(self._ends, start, "right")), int(np.searchsorted(self._ends, end)) + 1
            )
            sizes = np.minimum(self._ends[some], end) - np.maximum(
                self._ends[some] - self._sizes[some], start
            )
            added = np.bincount(self._lanes[some], sizes, len(sent)).astype(np.int64)
            saved = self._errors[some] @ (sizes / self._sizes[some])
            rounds.append(Round(_pieces(np.flatnonzero(added), sent, added), float(saved)))
            sent += added
            start = end
        return rounds


def _pieces(lanes: Counts, sent: Counts, added: Counts) -> list[tuple[int, int, int]]:
    return list(zip(lanes.tolist(), sent[lanes].tolist(), (sent[lanes] + added[lanes]).tolist(), strict=True))
