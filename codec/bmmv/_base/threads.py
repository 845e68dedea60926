"""Runs kernels, which release the GIL, on several cores."""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from typing import Any, TypeAlias

from .errors import OptionError

Run: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]
"""Calls a function on each item, and returns the results in order."""

_MOST_THREADS = 8
_PIXELS_PER_THREAD = 100_000
_STRIP_PIXELS = 1 << 16


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def serially(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return [function(item) for item in items]


@contextmanager
def runner(threads: int | None, pixels: int) -> Iterator[Run]:
    """By default there is a thread for each core that the picture can keep busy."""
    if threads is None:
        threads = min(_cores(), _MOST_THREADS, 1 + pixels // _PIXELS_PER_THREAD)
    if threads < 1:
        raise OptionError(f"threads must be at least 1, not {threads}")
    if threads == 1:
        yield serially
        return
    with ThreadPoolExecutor(threads, "bmmv") as pool:
        yield lambda function, items: list(pool.map(function, items))


class Turns:
    """Lets a lane wait for its parent, with no barrier between levels. Parents must be started first."""

    def __init__(self, lanes: Iterable[Hashable]) -> None:
        self._done = {lane: Event() for lane in lanes}

    @contextmanager
    def take(self, lane: Hashable) -> Iterator[None]:
        try:
            yield
        finally:
            self._done[lane].set()

    def wait_for(self, lane: Hashable | None) -> None:
        """A lane that is not one of these was done before."""
        if lane in self._done:
            self._done[lane].wait()


def strips(top: int, bottom: int, width: int) -> list[range]:
    """Runs of an even number of rows, each small enough to stay in the processor's cache."""
    rows = 2 * max(8, _STRIP_PIXELS // width)
    return [range(y, min(y + rows, bottom)) for y in range(top, bottom, rows)]
