"""What each kind of visitor asks for."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from random import Random
from typing import NamedTuple

from .survey import DESKTOP, PHONE, THUMBNAIL, Target
from .visit import Goal, Visit

FIRST_PICTURE_BYTES = 1024
THUMBNAILS_ON_A_PAGE = 12
CONNECTIONS = 6  # What browsers open to one host.


class Habits(NamedTuple):
    targets: Sequence[Target]
    random: Random
    think: float

    def pick(self) -> Target:
        return self.random.choice(self.targets)

    def pause(self) -> float:
        return self.random.expovariate(1.0) * self.think


def _opening(size: int, *timings: str) -> list[Goal]:
    return [Goal(min(FIRST_PICTURE_BYTES, size), "first_picture"), *(Goal(size, name) for name in timings)]


async def browser(visit: Visit, habits: Habits) -> None:
    """Opens a page of thumbnails."""

    async def connection(page: Iterator[Target]) -> None:
        for target in page:
            size = target.bytes_to_fill(THUMBNAIL)
            await visit.fetch(target, 0, size, visit.due, _opening(size, "displayed", "complete"))

    page = iter([habits.pick() for _ in range(THUMBNAILS_ON_A_PAGE)])
    async with asyncio.TaskGroup() as connections:
        for _ in range(CONNECTIONS):
            connections.create_task(connection(page))


async def viewer(visit: Visit, habits: Habits) -> None:
    """Opens one picture on a desktop screen and stays for the whole stream."""
    target = habits.pick()
    whole = len(target.data)
    goals = [*_opening(target.bytes_to_fill(DESKTOP), "displayed"), Goal(whole, "complete")]
    await visit.fetch(target, 0, whole, visit.due, goals)


async def zoomer(visit: Visit, habits: Habits) -> None:
    """Opens one picture on a phone, looks at it, and zooms in to full size somewhere."""
    target = habits.pick()
    size = target.bytes_to_fill(PHONE)
    if not await visit.fetch(target, 0, size, visit.due, _opening(size, "displayed", "complete")):
        return
    await visit.wait_until(visit.now() + habits.pause())
    if visit.time_is_up:
        return
    since = visit.now()
    ranges = habits.random.choice(target.zooms)
    for start, end in ranges:
        goals = [Goal(end, "zoom")] if (start, end) == ranges[-1] else []
        if not await visit.fetch(target, start, end, since, goals):
            return


async def leaver(visit: Visit, habits: Habits) -> None:
    """Opens one picture on a desktop screen and hangs up before half of it has come."""
    target = habits.pick()
    size = target.bytes_to_fill(DESKTOP)
    goals = _opening(size)
    leave_at = max(goals[0].offset, int(size * habits.random.uniform(0.05, 0.5)))
    await visit.fetch(target, 0, size, visit.due, goals, leave_at=leave_at)


VISITORS: dict[str, Callable[[Visit, Habits], Awaitable[None]]] = {
    "browser": browser,
    "viewer": viewer,
    "zoomer": zoomer,
    "leaver": leaver,
}
