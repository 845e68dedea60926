"""Shares a crowd among processes, one for each core. This process plays the first share."""

import asyncio
import gc
import multiprocessing
import signal
import sys
from collections.abc import Callable, Coroutine
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeVar

from bmmv import BmmvError
from bmmv_ingest.machine import cores

from .client import open_client
from .crowd import Crowd, Share
from .scenario import Scenario
from .survey import Survey
from .tally import Pulse, Tally

T = TypeVar("T")
_SECONDS_TO_START = 120
# Forked processes share the copies of the pictures. Only on Linux is forking safe.
_PROCESSES: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


class _Signals(NamedTuple):
    """What the processes tell each other during a run."""

    start: Any
    stop: Any
    pulses: list[Any]


def run_loop(work: Coroutine[Any, Any, T]) -> T:
    if sys.platform == "win32":
        factory = asyncio.SelectorEventLoop
    else:
        from uvloop import new_event_loop as factory
    with asyncio.Runner(loop_factory=factory) as runner:
        return runner.run(work)


def play_on_all_cores(scenario: Scenario, found: Survey, show: Callable[[int, Pulse], None]) -> Tally:
    """Ctrl-C ends the run early, and still gives its tally."""
    count = min(cores(), scenario.users)
    pulses = [_PROCESSES.RawArray("d", len(Pulse._fields)) for _ in range(count)]
    signals = _Signals(_PROCESSES.Barrier(count), _PROCESSES.RawValue("b"), pulses)
    # A full collection that walks every imported module would pause the run for tens of milliseconds.
    gc.freeze()
    helpers = []
    try:
        for number in range(1, count):
            ours, theirs = _PROCESSES.Pipe(duplex=False)
            arguments = (scenario, found, Share(number, count), signals, theirs)
            helpers.append((_PROCESSES.Process(target=_help, args=arguments, daemon=True), ours))
            helpers[-1][0].start()
            theirs.close()

        def show_all(second: int) -> None:
            show(second, Pulse.of_all([Pulse(*pulse) for pulse in pulses]))

        tally = run_loop(_play(scenario, found, Share(0, count), signals, show_all))
        for _, pipe in helpers:
            tally.absorb(_tally_from(pipe, signals))
        return tally
    finally:
        for process, pipe in helpers:
            process.kill()
            process.join()
            pipe.close()


def _tally_from(pipe: Connection, signals: _Signals) -> Tally:
    try:
        try:
            pipe.poll(None)
        except KeyboardInterrupt:
            signals.stop.value = True
        tally: Tally = pipe.recv()
    except EOFError:
        raise BmmvError("one of the generator's processes died, so the run has no report") from None
    return tally


def _help(scenario: Scenario, found: Survey, share: Share, signals: _Signals, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    pipe.send(run_loop(_play(scenario, found, share, signals, lambda second: None)))


async def _play(
    scenario: Scenario, found: Survey, share: Share, signals: _Signals, each_second: Callable[[int], None]
) -> Tally:
    parent = multiprocessing.parent_process() if share.number else None

    def progress(second: int, pulse: Pulse) -> None:
        signals.pulses[share.number][:] = pulse
        each_second(second)
        # Load must not go on after the command has been killed.
        if parent and not parent.is_alive():
            signal.raise_signal(signal.SIGTERM)

    async with open_client(scenario.timeout, scenario.insecure) as client:
        signals.start.wait(_SECONDS_TO_START)
        crowd = Crowd(scenario, found, client, share)
        await crowd.run(progress, lambda: bool(signals.stop.value))
    if crowd.tally.interrupted:
        signals.stop.value = True
    return crowd.tally
