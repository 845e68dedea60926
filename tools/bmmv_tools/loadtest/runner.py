"""Runs a scenario from start to report."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from tqdm import tqdm

from bmmv_ingest.machine import allow_many_files

from .capacity import find_capacity, growing_queue, with_defaults
from .cores import play_on_all_cores, run_loop
from .recording import Recording
from .scenario import Scenario
from .summary import Report, Trial, summarise
from .survey import Survey, survey
from .tally import Pulse
from .thresholds import Threshold

SECONDS_BETWEEN_LOG_LINES = 5


def run_scenario(scenario: Scenario, recording: Recording | None, thresholds: Sequence[Threshold]) -> Report:
    if sys.platform != "win32":
        allow_many_files()
    found = run_loop(survey(scenario, recording))
    if not scenario.capacity:
        return _run(scenario, found, thresholds)

    def run_at(rate: float) -> Report:
        # Each visit can have a user of its own, so that none waits for the generator.
        users = min(scenario.users, math.ceil(rate * scenario.seconds))
        report = _run(replace(scenario, rate=rate, users=users), found, with_defaults(thresholds))
        if not thresholds and not report.broken_thresholds:
            report.broken_thresholds = growing_queue(report)
        return report

    assert scenario.rate
    return find_capacity(run_at, scenario.rate, min(scenario.rate, 1 / scenario.seconds), _show_trial)


def _run(scenario: Scenario, found: Survey, thresholds: Sequence[Threshold]) -> Report:
    with _progress(scenario) as show:
        tally = play_on_all_cores(scenario, found, show)
    for url, failure in found.failures:
        tally.fail(failure.cause, f"{url}: {failure}", at=tally.start)
    report = summarise(scenario, found, tally)
    report.broken_thresholds = [text for rule in thresholds if (text := rule.complaint(report))]
    return report


def _show_trial(trial: Trial) -> None:
    outcome = f"the {trial.gave_way} gave way: {trial.reason}" if trial.gave_way else "held"
    print(f"{trial.rate:g} visits/s: {outcome}", file=sys.stderr)


@contextmanager
def _progress(scenario: Scenario) -> Iterator[Callable[[int, Pulse], None]]:
    """A bar on a terminal; elsewhere a line every few seconds."""
    layout = "{bar:20} {n:.0f}/{total:.0f} s  {desc}"
    with tqdm(total=scenario.seconds, bar_format=layout, leave=False, disable=None) as bar:

        def show(elapsed: int, pulse: Pulse) -> None:
            latency = f"p95 {pulse.response_p95:.0f} ms" if pulse.response_p95 else "no answers"
            state = (
                f"{pulse.visitors:,.0f} visitors, {pulse.requests:,.0f} requests/s, "
                f"{pulse.bytes / 1e6:.1f} MB/s, {latency}, {pulse.errors:,.0f} errors"
            )
            if not bar.disable:
                bar.n = min(elapsed, scenario.seconds)
                bar.set_description_str(state)
            elif elapsed % SECONDS_BETWEEN_LOG_LINES == 0 and not scenario.capacity:
                print(f"{elapsed}/{scenario.seconds:g} s: {state}", file=sys.stderr)

        yield show
