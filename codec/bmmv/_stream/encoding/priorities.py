"""What each stretch of a lane's bytes is worth: its gain per byte."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel
from ..container.header import MAX_PLANES
from ..zerotree.bands import Records

Reals = NDArray[np.float64]

_TINY = float(np.finfo(float).tiny)


class Delay(NamedTuple):
    """Holds back a level: bytes of `log_priorities`, which rise, are demoted by `log_factors`."""

    log_priorities: Reals
    log_factors: Reals


class ScaleTargets(NamedTuple):
    priorities: list[float]
    """For scales 2, 4, 8...: the gain per byte at which each is good enough."""
    delays: dict[int, Delay]
    """By level."""


NO_DELAY = Delay(np.empty(0), np.empty(0))
ROOT_FINISHED = np.full(MAX_PLANES + 1, np.inf)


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


@kernel
def _delayed(priority: float, log_priorities: Reals, log_factors: Reals) -> float:
    """Interpolates by hand, because numba takes seconds to compile np.interp."""
    log, k = np.log(max(priority, _TINY)), 0
    while k + 1 < len(log_priorities) and log_priorities[k + 1] <= log:
        k += 1
    log_factor = log_factors[k]
    if k + 1 < len(log_priorities) and log > log_priorities[k]:
        slope = (log_factors[k + 1] - log_factor) / (log_priorities[k + 1] - log_priorities[k])
        log_factor += slope * (log - log_priorities[k])
    return float(priority / np.exp(log_factor))


@kernel
def rank_stretches(
    points: Records, log_priorities: Reals, log_factors: Reals, parent_finished: Reals, finished: Reals
) -> Reals:
    """From a lane's checkpoints and `Delay`, its stretches: rows of falling priority, bytes, error saved.

    `finished`, a copy of the parent's, gets for each plane the priority by which the lane has all of it.
    """
    points = points[int(len(points) > 0 and points[0].position == 0) :]
    sizes, gains, position, gain = np.empty(len(points)), np.empty(len(points)), 0, 0.0
    for k, point in enumerate(points):
        sizes[k], gains[k] = point.position - position, point.gain - gain
        position, gain = point.position, point.gain
    priorities = _falling_slopes(sizes, gains)
    stretches, count, position, error = np.zeros((len(points), 3)), 0, 0, 0.0
    for k, point in enumerate(points):
        priority = _delayed(priorities[k], log_priorities, log_factors) if len(log_factors) else priorities[k]
        # Bytes are of no use before the parent's bytes that they depend on.
        priority = min(priority, parent_finished[point.needs])
        finished[point.plane] = min(finished[point.plane], priority)
        count += count == 0 or priority != stretches[count - 1, 0]
        stretches[count - 1, 0] = priority
        stretches[count - 1, 1] += point.position - position
        stretches[count - 1, 2] += point.error - error
        position, error = point.position, point.error
    for plane in range(len(finished) - 2, -1, -1):
        finished[plane] = min(finished[plane], finished[plane + 1])
    return stretches[:count]
