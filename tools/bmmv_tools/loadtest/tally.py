"""The counts that a run keeps. Their size follows the run's length, not the number of requests."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import NamedTuple

BUCKETS_PER_E = 200  # Neighbouring buckets differ by 0.5%.
SHORTEST = 1e-6
OVERTIME = -1
"""The place in the timeline of whatever happens after the time is up."""


class Histogram:
    """Durations, kept to within 0.25%."""

    def __init__(self, parts: Iterable["Histogram"] = ()) -> None:
        self._buckets: Counter[int] = Counter()
        for part in parts:
            self._buckets.update(part._buckets)

    def __len__(self) -> int:
        return self._buckets.total()

    def add(self, seconds: float) -> None:
        self._buckets[round(math.log(max(seconds, SHORTEST)) * BUCKETS_PER_E)] += 1

    def milliseconds(self, percentile: float) -> float | None:
        """The smallest duration that this percentage of all durations do not exceed."""
        rank = math.ceil(len(self) * percentile / 100)
        for bucket in sorted(self._buckets):
            rank -= self._buckets[bucket]
            if rank <= 0:
                return round(1000 * math.exp(bucket / BUCKETS_PER_E), 2)
        return None


@dataclass
class Second:
    """One second of the run."""

    requests: int = 0
    bytes: int = 0
    errors: int = 0
    visitors: int = 0
    response: Histogram = field(default_factory=Histogram)


class Pulse(NamedTuple):
    """How a run stands, and what its last second brought."""

    visitors: float
    errors: float
    requests: float
    bytes: float
    response_p95: float

    @staticmethod
    def of_all(pulses: Sequence["Pulse"]) -> "Pulse":
        *counts, percentiles = zip(*pulses, strict=True)
        return Pulse._make([*map(sum, counts), max(percentiles)])


_SUMS = (
    "processes",
    "visits",
    "queued_visits",
    "missed_visits",
    "http2_requests",
    "ranges_ignored",
    "first_requests",
    "visits_without_a_path",
    "cpu_seconds",
)


class Tally:
    def __init__(self, seconds: float, grace: float = 0) -> None:
        self.start = perf_counter()
        self.end = self.start + seconds
        self.hurry = self.end + grace
        """Until then, the visits in progress keep their pace. A rush at the end would be load of its own."""
        self.processes = 1
        self.timeline: defaultdict[int, Second] = defaultdict(Second)
        self.timings: defaultdict[tuple[str, str, str], Histogram] = defaultdict(Histogram)
        """By timing, visitor and link."""
        self.errors: Counter[str] = Counter()
        self.examples: dict[str, str] = {}
        self.visits = 0
        self.visitors_now = 0
        self.queued_visits = 0
        self.missed_visits = 0
        self.http2_requests = 0
        self.ranges_ignored = 0
        self.first_requests = 0
        self.visits_without_a_path = 0
        self.elapsed = 0.0
        self.interrupted = False
        self.lag = Histogram()
        self.cpu_seconds = 0.0
        self.busiest_cpu_share = 0.0

    def at(self, now: float) -> Second:
        return self.timeline[int(now - self.start) if now < self.end else OVERTIME]

    def fail(self, cause: str, example: str, count: int = 1, at: float | None = None) -> None:
        self.at(at or perf_counter()).errors += count
        self.errors[cause] += count
        self.examples.setdefault(cause, example)

    def pulse(self, moment: float) -> Pulse:
        second = self.timeline[int(moment - self.start)]
        p95 = second.response.milliseconds(95) or 0
        return Pulse(self.visitors_now, self.errors.total(), second.requests, second.bytes, p95)

    def absorb(self, other: "Tally") -> None:
        """Adds the counts of another process in the same run."""
        for name in _SUMS:
            setattr(self, name, getattr(self, name) + getattr(other, name))
        for index, theirs in other.timeline.items():
            ours = self.timeline[index]
            ours.requests += theirs.requests
            ours.bytes += theirs.bytes
            ours.errors += theirs.errors
            ours.visitors += theirs.visitors
            ours.response = Histogram([ours.response, theirs.response])
        for key, histogram in other.timings.items():
            self.timings[key] = Histogram([self.timings[key], histogram])
        self.errors += other.errors
        self.examples = other.examples | self.examples
        self.interrupted |= other.interrupted
        self.lag = Histogram([self.lag, other.lag])
        self.busiest_cpu_share = max(self.busiest_cpu_share, other.busiest_cpu_share)
