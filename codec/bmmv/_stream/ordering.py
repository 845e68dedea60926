"""Puts the lanes' bytes in order of gain per byte, and cuts them into pieces."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .container.header import MAX_PLANES
from .lane_encoder import CodedLane

Reals = NDArray[np.float64]
Counts = NDArray[np.int64]

# Pieces come in rounds, in each of which a lane has at most one. Short rounds keep every prefix near the best
# order; long ones spend less on labels, and make a region of a large picture fewer ranges.
_ROUND_GROWTH = 0.14
_WIDE_ROUND_GROWTH = 0.5
_WIDE_LANES = 200
_MEAN_PIECE_BYTES = 64


class Delay(NamedTuple):
    """Holds back a level: bytes of `log_priorities`, which rise, are demoted by `log_factors`."""

    log_priorities: Reals
    log_factors: Reals

    def apply(self, priorities: Reals) -> Reals:
        logs = np.log(np.maximum(priorities, np.finfo(float).tiny))
        return priorities / np.exp(np.interp(logs, self.log_priorities, self.log_factors))


class ScaleTargets(NamedTuple):
    priorities: list[float]
    """For scales 2, 4, 8...: the gain per byte at which each is good enough."""
    delays: dict[int, Delay]
    """By level."""


class Round(NamedTuple):
    pieces: list[tuple[int, int, int]]
    """Lane, and the start and end within its data."""
    error_saved: float


@kernel
def _falling_slopes(sizes: Reals, gains: Reals) -> Reals:
    """Gain per byte of each stretch, pooled with its neighbours until it never rises."""
    slopes, starts, pools = np.empty(len(sizes)), np.empty(len(sizes), np.int64), 0
    for k in range(len(sizes)):
        start = k
        while pools and gains[starts[pools - 1]] * sizes[start] <= gains[start] * sizes[starts[pools - 1]]:
            pools -= 1
            gains[starts[pools]] += gains[start]
            sizes[starts[pools]] += sizes[start]
            start = starts[pools]
        starts[pools] = start
        pools += 1
        for pooled in range(start, k + 1):
            slopes[pooled] = gains[start] / sizes[start]
    return slopes


class Schedule:
    """Every stretch of bytes between two checkpoints of a lane, the most useful first."""

    def __init__(self, lanes: list[CodedLane], targets: ScaleTargets) -> None:
        finished: dict[int, Reals] = {-1: np.full(MAX_PLANES + 1, np.inf)}
        columns = []
        for number, lane in enumerate(lanes):
            points = lane.checkpoints[lane.checkpoints["position"] > 0]
            sizes, gains, errors = (_differences(points[name]) for name in ("position", "gain", "error"))
            priorities = _falling_slopes(sizes.copy(), gains)
            if number and lane.level in targets.delays:
                priorities = targets.delays[lane.level].apply(priorities)
            # Bytes are of no use before the parent's bytes that they depend on.
            priorities = np.minimum(priorities, finished[lane.parent][points["needs"]])
            finished[number] = finished[lane.parent].copy()
            np.minimum.at(finished[number], points["plane"], priorities)
            finished[number] = np.minimum.accumulate(finished[number][::-1])[::-1]
            columns.append(_joined(number, priorities, sizes, errors))
        table = np.concatenate(columns, axis=1)
        self._priorities, numbers, sizes, self._errors = table[:, np.argsort(-table[0], kind="stable")]
        self._lanes: Counts = numbers.astype(np.int64)
        self._ends: Counts = np.cumsum(sizes).astype(np.int64)
        self._starts: Counts = self._ends - sizes.astype(np.int64)
        self.total = int(sizes.sum())

    def bytes_above(self, priority: float) -> int:
        count = int(np.searchsorted(-self._priorities, -priority, "right"))
        return int(self._ends[count - 1]) if count else 0

    def rounds(self, total: int, stops: list[int]) -> list[Round]:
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
            sizes = np.minimum(self._ends[some], end) - np.maximum(self._starts[some], start)
            added = np.bincount(self._lanes[some], sizes, len(sent)).astype(np.int64)
            pieces = [(int(k), int(sent[k]), int(sent[k] + added[k])) for k in np.flatnonzero(added)]
            saved = self._errors[some] @ (sizes / (self._ends[some] - self._starts[some]))
            rounds.append(Round(pieces, float(saved)))
            sent += added
            start = end
        return rounds


def _joined(lane: int, priorities: Reals, sizes: Reals, errors: Reals) -> Reals:
    """A lane's columns of the schedule, with one for each run of equal priority."""
    firsts = np.flatnonzero(priorities != np.append(np.nan, priorities[:-1]))
    sums = np.add.reduceat([sizes, errors], firsts, axis=1)
    return np.vstack([priorities[firsts], np.full(len(firsts), lane), sums])


def _differences(totals: NDArray[np.generic]) -> Reals:
    result = totals.astype(np.float64)
    result[1:] -= result[:-1].copy()
    return result
