"""The report of a run, in the shape in which `--json` prints it."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Literal

from pydantic import BaseModel

from .addresses import without_signatures
from .client import GENERATOR_LIMITS
from .scenario import TIMINGS, Scenario
from .survey import Survey
from .tally import Histogram, Tally

BUSY_CPU_SHARE = 0.85
LONG_LAG_MS = 25


class Timing(BaseModel):
    """In milliseconds; null without a sample."""

    count: int
    p50: float | None
    p95: float | None
    p99: float | None
    max: float | None

    @classmethod
    def of(cls, histograms: Iterable[Histogram]) -> "Timing":
        merged = Histogram(histograms)
        p50, p95, p99, longest = map(merged.milliseconds, (50, 95, 99, 100))
        return cls(count=len(merged), p50=p50, p95=p95, p99=p99, max=longest)


class Moment(BaseModel):
    second: float
    """When this part of the run ended."""
    visitors: int
    requests_per_second: float
    bytes_per_second: float
    errors: int
    response: Timing


class Generator(BaseModel):
    processes: int
    cpu_seconds: float
    busiest_cpu_share: float
    lag: Timing
    bottleneck: bool


class Trial(BaseModel):
    """One run in the search for a service's capacity."""

    rate: float
    gave_way: Literal["service", "generator"] | None = None
    reason: str | None = None


class Report(BaseModel):
    plan: dict[str, object]
    seconds: float
    interrupted: bool
    pictures: int
    visits: int
    requests: int
    http2_requests: int
    errors: int
    error_rate: float
    bytes: int
    requests_per_second: float
    bytes_per_second: float
    errors_by_cause: dict[str, int]
    error_examples: dict[str, str]
    timings: dict[str, Timing]
    by_visitor: dict[str, dict[str, Timing]]
    by_link: dict[str, dict[str, Timing]]
    timeline: list[Moment]
    generator: Generator
    warnings: list[str]
    broken_thresholds: list[str] = []
    capacity: float | None = None
    verdict: str | None = None
    trials: list[Trial] = []


def summarise(scenario: Scenario, survey: Survey, tally: Tally) -> Report:
    requests = sum(second.requests for second in tally.timeline.values())
    attempts = requests + tally.missed_visits + len(survey.failures)
    # What arrives after the time is up is counted, but would inflate the rates.
    in_time = [tally.timeline[index] for index in range(math.ceil(tally.elapsed))]
    generator = _generator(tally)
    return Report(
        plan=asdict(scenario) | {"url": without_signatures(scenario.url)},
        seconds=round(tally.elapsed, 3),
        interrupted=tally.interrupted,
        pictures=max(len(survey.targets), len(survey.pyramids), len(survey.renditions))
        + tally.first_requests,
        visits=tally.visits,
        requests=requests,
        http2_requests=tally.http2_requests,
        errors=tally.errors.total(),
        error_rate=tally.errors.total() / max(attempts, 1),
        bytes=sum(second.bytes for second in tally.timeline.values()),
        requests_per_second=round(sum(second.requests for second in in_time) / tally.elapsed, 1),
        bytes_per_second=round(sum(second.bytes for second in in_time) / tally.elapsed),
        errors_by_cause=dict(tally.errors.most_common()),
        error_examples={cause: without_signatures(text) for cause, text in tally.examples.items()},
        timings=_timings(tally),
        by_visitor={name: _timings(tally, name) for name in scenario.visitors},
        by_link={name: _timings(tally, name) for name in scenario.links},
        timeline=[_moment(tally, index) for index in range(len(in_time))],
        generator=generator,
        warnings=_warnings(scenario, survey, tally, generator),
    )


def _timings(tally: Tally, only: str | None = None) -> dict[str, Timing]:
    """Of all visits, or of those of one kind of visitor or link."""
    return {
        timing: Timing.of(
            histogram
            for (name, *visit), histogram in tally.timings.items()
            if name == timing and (only is None or only in visit)
        )
        for timing in TIMINGS
    }


def _moment(tally: Tally, index: int) -> Moment:
    second = tally.timeline[index]
    length = min(1.0, tally.elapsed - index)
    return Moment(
        second=round(index + length, 3),
        visitors=second.visitors,
        requests_per_second=round(second.requests / length, 1),
        bytes_per_second=round(second.bytes / length),
        errors=second.errors,
        response=Timing.of([second.response]),
    )


def _generator(tally: Tally) -> Generator:
    lag = Timing.of([tally.lag])
    return Generator(
        processes=tally.processes,
        cpu_seconds=round(tally.cpu_seconds, 3),
        busiest_cpu_share=round(tally.busiest_cpu_share, 2),
        lag=lag,
        bottleneck=tally.busiest_cpu_share > BUSY_CPU_SHARE
        or (lag.p99 or 0) > LONG_LAG_MS
        or any(cause in tally.errors for cause in GENERATOR_LIMITS.values()),
    )


def _warnings(scenario: Scenario, survey: Survey, tally: Tally, generator: Generator) -> list[str]:
    warnings = []
    if generator.bottleneck:
        warnings.append(
            f"The generator is the bottleneck: it used up to {generator.busiest_cpu_share:.0%} of a core "
            f"and ran {generator.lag.p99 or 0:.0f} ms late (p99), so the service may be faster than it "
            "looks here. Give it a larger machine of its own."
        )
    if tally.queued_visits:
        warnings.append(
            f"{tally.queued_visits:,} visits waited for one of the {scenario.users:,} users to be free, and "
            "their timings include that wait. Raise --users if the service was not the cause."
        )
    if tally.ranges_ignored:
        warnings.append(
            f"The host ignored Range and sent whole streams for {tally.ranges_ignored:,} requests."
        )
    if tally.visits_without_a_path:
        warnings.append(
            f"{tally.visits_without_a_path:,} 'first' visitors left at once, because every path had been "
            "asked for. Give --paths a longer list."
        )
    if survey.left_out:
        warnings.append(
            f"{survey.left_out:,} pictures were left out, for lack of time or memory to copy them."
        )
    if survey.recording:
        for reason, count in survey.recording.left_out.items():
            warnings.append(f"Left out of the recording: {count:,} request{'s' * (count != 1)} {reason}.")
        if (length := survey.recording.steps[-1].second) > scenario.seconds:
            warnings.append(
                f"The recording lasts {length:.1f} seconds, so the run ended before the load was full. "
                "Raise --seconds."
            )
    if tally.interrupted:
        warnings.append(f"Interrupted after {tally.elapsed:.1f} of {scenario.seconds:g} seconds.")
    return warnings
