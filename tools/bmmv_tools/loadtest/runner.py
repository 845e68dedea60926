"""Runs a scenario from start to report."""

import asyncio
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

from tqdm import tqdm

from bmmv_ingest.machine import allow_many_files

from .client import open_session
from .crowd import Crowd
from .scenario import Scenario
from .summary import Report, summarise
from .survey import survey
from .tally import Tally

SECONDS_BETWEEN_LOG_LINES = 5


def run_scenario(scenario: Scenario) -> Report:
    """Ctrl-C during the run ends it early, and still gives a report."""
    loop_factory = None
    if sys.platform != "win32":
        import uvloop

        loop_factory = uvloop.new_event_loop
        allow_many_files()
    with asyncio.Runner(loop_factory=loop_factory) as runner:
        return runner.run(_run(scenario))


async def _run(scenario: Scenario) -> Report:
    async with open_session(scenario.timeout) as session:
        found = await survey(session, scenario)
        # A full collection that walks every imported module would pause the run for tens of milliseconds.
        gc.freeze()
        with _progress(scenario) as show:
            crowd = Crowd(scenario, found, session)
            for url, failure in found.failures:
                crowd.tally.fail(failure.cause, f"{url}: {failure}")
            await crowd.run(show)
    return summarise(scenario, found, crowd.tally)


@contextmanager
def _progress(scenario: Scenario) -> Iterator[Callable[[Tally], None]]:
    """A bar on a terminal; elsewhere a line every few seconds."""
    layout = "{bar:20} {n:.0f}/{total:.0f} s  {desc}"
    with tqdm(total=scenario.seconds, bar_format=layout, leave=False, disable=None) as bar:

        def show(tally: Tally) -> None:
            elapsed = int(perf_counter() - tally.start)
            last = tally.timeline[elapsed - 1]
            p95 = last.response.milliseconds(95)
            latency = "no answers" if p95 is None else f"p95 {p95:.0f} ms"
            state = (
                f"{tally.visitors_now:,} visitors, {last.requests:,} requests/s, "
                f"{last.bytes / 1e6:.1f} MB/s, {latency}, "
                f"{tally.errors.total():,} errors"
            )
            if not bar.disable:
                bar.n = min(elapsed, scenario.seconds)
                bar.set_description_str(state)
            elif elapsed % SECONDS_BETWEEN_LOG_LINES == 0:
                print(f"{elapsed}/{scenario.seconds:g} s: {state}", file=sys.stderr)

        yield show
