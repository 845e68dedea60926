"""A row of the benchmark, and the ways to time one."""

import statistics
import subprocess
import time
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

Work = Callable[[], object]


class Row(NamedTuple):
    job: str
    peer: str
    ours: float
    theirs: float
    """Both are seconds by the clock."""

    def cells(self) -> list[object]:
        times = (f"{1000 * time:,.{0 if time >= 0.01 else 2}f}" for time in (self.ours, self.theirs))
        return [self.job, self.peer, *times, self.ours / self.theirs]


def seconds(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def by_turns(job: str, peer: str, pairs: Iterable[tuple[Work, Work]]) -> Row:
    """The median of each side. They take turns, so that whatever else the machine does slows both alike."""
    ours, theirs = zip(*((seconds(mine), seconds(other)) for mine, other in pairs), strict=True)
    return Row(job, peer, statistics.median(ours), statistics.median(theirs))


def run(*command: object, env: Mapping[str, str] | None = None) -> str:
    done = subprocess.run(list(map(str, command)), env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout
