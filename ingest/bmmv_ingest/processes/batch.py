"""Runs many jobs on all cores, within a memory budget, for commands that have no server.

Nothing here or below may import what Windows lacks.
"""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from bmmv import BmmvError
from bmmv_ingest.settings import WorkSettings

from .child import import_codec
from .kernels import Kernels
from .memory import Budget
from .pool import Pool, Progress

T = TypeVar("T")


@dataclass(frozen=True)
class Task(Generic[T]):
    function: Callable[..., T]
    """Picklable. It runs in a process of its own, and is given `progress=`."""
    memory: int
    """The bytes that it may need."""
    uses_codec: bool = True


def run_batch(
    tasks: Sequence[Task[T]],
    settings: WorkSettings,
    on_outcome: Callable[[int, T | BmmvError], None],
    progress: Progress,
) -> None:
    """Starts the tasks in order, and gives `on_outcome` each one's index and result or error as it ends.

    A task that crashes or hangs fails alone. An exception from `on_outcome`, or Ctrl-C, stops them all.
    """
    if tasks:
        asyncio.run(_run(tasks, settings, on_outcome, progress))


async def _run(
    tasks: Sequence[Task[T]],
    settings: WorkSettings,
    on_outcome: Callable[[int, T | BmmvError], None],
    progress: Progress,
) -> None:
    pool, kernels = Pool(settings.workers, settings.encode_timeout), Kernels()
    budget, waiting = Budget(settings.max_memory), enumerate(tasks)
    fractions, done = [0.0] * len(tasks), 0.0
    uses_codec = any(task.uses_codec for task in tasks)

    def advance(index: int, fraction: float) -> None:
        nonlocal done
        done += fraction - fractions[index]
        fractions[index] = fraction
        progress(min(done / len(tasks), 1))

    async def work(is_first: bool) -> None:
        if uses_codec:
            # One process compiles or loads the kernels, and the others start meanwhile.
            if not is_first:
                with suppress(BmmvError):
                    await pool.call(import_codec)
            await kernels.ready(pool)
        for index, task in waiting:
            outcome: T | BmmvError
            try:
                async with budget.share(task.memory):
                    outcome = await pool.call(task.function, partial(advance, index))
            except BmmvError as error:
                outcome = error
            on_outcome(index, outcome)
            advance(index, 1)

    workers = [asyncio.create_task(work(number == 0)) for number in range(min(settings.workers, len(tasks)))]
    try:
        await asyncio.gather(*workers)
    finally:
        for worker in workers:
            worker.cancel()
        await asyncio.wait(workers)
        await kernels.close()
        await pool.close()
