"""A row of the benchmark, and the ways to time one."""

import ctypes
import resource
import subprocess
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from statistics import median
from typing import NamedTuple

import psutil

Work = Callable[[], object]
_LIBC = ctypes.CDLL(None)


class Seconds(NamedTuple):
    clock: float
    cpu: float
    """Of this process and all that it has started. Other work on the machine disturbs it less."""


class Row(NamedTuple):
    job: str
    peer: str
    ours: Seconds
    theirs: Seconds

    def cells(self) -> list[object]:
        ours, theirs = self.ours, self.theirs
        times = (f"{1000 * one:,.{0 if one >= 0.01 else 2}f}" for one in (ours.clock, theirs.clock))
        return [self.job, self.peer, *times, ours.clock / theirs.clock, ours.cpu / theirs.cpu]


def _cpu_of_others(processes: list[psutil.Process]) -> float:
    """With those that have ended. psutil's own times come in steps of 10 ms."""
    total, clock = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), ctypes.c_int()
    for process in processes:
        if _LIBC.clock_getcpuclockid(process.pid, ctypes.byref(clock)) == 0:
            with suppress(OSError):
                total += time.clock_gettime(clock.value)
    return total


def timed(work: Work) -> Seconds:
    others = _cpu_of_others(psutil.Process().children(recursive=True))
    own, start = time.process_time(), time.perf_counter()
    work()
    clock, own = time.perf_counter() - start, time.process_time() - own
    return Seconds(clock, own + _cpu_of_others(psutil.Process().children(recursive=True)) - others)


def medians(times: Iterable[Iterable[float]]) -> Seconds:
    return Seconds(*map(median, zip(*times, strict=True)))


def by_turns(job: str, peer: str, pairs: Iterable[tuple[Work, Work]]) -> Row:
    """The sides take turns, so that whatever else the machine does slows both alike."""
    ours, theirs = zip(*((timed(mine), timed(other)) for mine, other in pairs), strict=True)
    return Row(job, peer, medians(ours), medians(theirs))


def run(*command: object, env: Mapping[str, str] | None = None) -> str:
    done = subprocess.run(list(map(str, command)), env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout
