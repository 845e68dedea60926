"""Decides when visits start, and watches whether the generator keeps up."""

import asyncio
import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from random import Random
from time import perf_counter, process_time
from typing import NamedTuple

from .client import BEHIND, Client, Session
from .scenario import Scenario, Timetable
from .survey import Survey
from .tally import Pulse, Tally
from .visit import Visit
from .visitors import VISITORS, Habits

TICK = 0.02


class Share(NamedTuple):
    """One process's part of a crowd: the users, visits and paths are dealt out in turn."""

    number: int
    of: int


class Crowd:
    """Some users. Each either visits again after a pause, or takes the timetable's next visit."""

    def __init__(self, scenario: Scenario, found: Survey, client: Client, share: Share) -> None:
        self.tally = Tally(scenario.seconds, scenario.timeout / 2)
        self._scenario = scenario
        self._client = client
        self._door = asyncio.Lock()
        self._users = range(share.number, scenario.users, share.of)
        unasked = iter(found.unasked[share.number :: share.of])
        self._habits = Habits(found, Random(f"{scenario.seed} {share.number}"), scenario.think, unasked)
        self._timetable = (
            Timetable(scenario.rate, scenario.ramp, scenario.seconds, *share) if scenario.rate else None
        )
        self._visitors = self._draws(scenario.visitors)
        self._links = self._draws(scenario.links)

    def _draws(self, mix: Mapping[str, float]) -> Iterator[str]:
        names, weights = list(mix), list(itertools.accumulate(mix.values()))
        while True:
            yield from self._habits.random.choices(names, cum_weights=weights, k=256)

    async def run(self, progress: Callable[[int, Pulse], None], is_stopped: Callable[[], bool]) -> None:
        """Takes at most `seconds + timeout`. Cancelling it ends the run early and keeps the tally."""
        scenario, tally = self._scenario, self.tally
        users = [asyncio.create_task(self._user(number)) for number in self._users]
        watcher = asyncio.create_task(self._watch(progress, is_stopped, asyncio.current_task()))
        cpu_before = process_time()
        try:
            done, _ = await asyncio.wait(users, timeout=scenario.seconds + scenario.timeout)
            for user in done:
                user.result()
        except asyncio.CancelledError:
            tally.interrupted = True
        for task in (watcher, *users):
            task.cancel()
        await asyncio.wait([watcher, *users])
        tally.cpu_seconds = process_time() - cpu_before
        tally.elapsed = (
            min(perf_counter() - tally.start, scenario.seconds) if tally.interrupted else scenario.seconds
        )
        if self._timetable and self._timetable.left and not tally.interrupted:
            tally.missed_visits = self._timetable.left
            tally.fail("visit never started", f"all {scenario.users} users were busy", tally.missed_visits)

    async def _user(self, number: int) -> None:
        start, end = self.tally.start, self.tally.end
        if self._timetable:
            for turn, second in enumerate(self._timetable):
                self.tally.queued_visits += turn > 0 and start + second < perf_counter() - TICK
                await self._visit(start + second)
            return
        due = start + self._scenario.ramp * number / self._scenario.users
        while due < end:
            await self._visit(due)
            due = perf_counter() + self._habits.pause()

    async def _visit(self, due: float) -> None:
        await asyncio.sleep(due - perf_counter())
        if not await self._has_time_for_a_visit():
            self.tally.missed_visits += 1
            self.tally.fail(BEHIND, "a visit could not be started")
            return
        visitor = next(self._visitors)
        self.tally.visits += 1
        self.tally.visitors_now += 1
        try:
            with closing(Session(self._client)) as session:
                # The loop's timers may fire a fraction of a millisecond early.
                visit = Visit(session, self.tally, visitor, next(self._links), min(due, perf_counter()))
                await VISITORS[visitor](visit, self._habits)
        finally:
            self.tally.visitors_now -= 1

    async def _has_time_for_a_visit(self) -> bool:
        """Lets one visit start in each turn of the loop, so that those in progress come first.

        A generator that has too much to do then starts visits late, and does not make requests time out.
        """
        came = perf_counter()
        async with self._door:
            if came < self.tally.hurry < perf_counter():
                return False
            await asyncio.sleep(0)
        self.tally.lag.add(perf_counter() - came)
        return True

    async def _watch(
        self,
        progress: Callable[[int, Pulse], None],
        is_stopped: Callable[[], bool],
        run: "asyncio.Task[None] | None",
    ) -> None:
        """Measures how late the loop's timers fire, and the process's share of a core in each second."""
        tally = self.tally
        mark, cpu_mark = perf_counter(), process_time()
        while not is_stopped():
            second = tally.at(before := perf_counter())
            second.visitors = max(second.visitors, tally.visitors_now)
            await asyncio.sleep(TICK)
            now = perf_counter()
            if before < tally.end:
                # Each tick that a long delay swallowed counts too.
                for missed in range(1, max(int((now - before) / TICK), 1) + 1):
                    tally.lag.add(now - before - missed * TICK)
            if now - mark >= 1:
                cpu = process_time()
                tally.busiest_cpu_share = max(tally.busiest_cpu_share, (cpu - cpu_mark) / (now - mark))
                mark, cpu_mark = now, cpu
                progress(int(now - tally.start), tally.pulse(now - 1))
        assert run
        run.cancel()
