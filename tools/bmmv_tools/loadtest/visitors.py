"""What each kind of visitor asks for."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from random import Random
from typing import NamedTuple, TypeVar

import bmmv

from .addresses import is_rendition
from .client import CORRUPT, Failure
from .survey import Survey
from .target import DESKTOP, PHONE, THUMBNAIL, Rendition, Target
from .tiles import SCREEN, Pyramid, Tile
from .uploads import NAME
from .visit import Goal, Visit

T = TypeVar("T")
FIRST_PICTURE_BYTES = 1024
THUMBNAILS_ON_A_PAGE = 12
PANS = 2
CONNECTIONS = 6  # What browsers open to one host.


class Habits(NamedTuple):
    found: Survey
    random: Random
    think: float

    def pick(self) -> Target:
        return self.random.choice(self.found.targets)

    def pause(self) -> float:
        return self.random.expovariate(1.0) * self.think


def _opening(size: int, *timings: str) -> list[Goal]:
    return [Goal(min(FIRST_PICTURE_BYTES, size), "first_picture"), *(Goal(size, name) for name in timings)]


async def _side_by_side(items: Iterable[T], fetch: Callable[[T], Awaitable[bool]]) -> list[T]:
    """Fetches a few at a time, and returns those that came."""
    queue, came = iter(items), []

    async def connection() -> None:
        came.extend([item for item in queue if await fetch(item)])

    async with asyncio.TaskGroup() as connections:
        for _ in range(CONNECTIONS):
            connections.create_task(connection())
    return came


async def browser(visit: Visit, habits: Habits) -> None:
    """Opens a page of thumbnails: the first kilobyte of each, and then the rest."""

    async def begin(target: Target) -> bool:
        size = target.bytes_to_fill(THUMBNAIL)
        first = min(FIRST_PICTURE_BYTES, size)
        goals = [goal for goal in _opening(size, "displayed", "complete") if goal.offset == first]
        return await visit.fetch(target, 0, first, visit.due, goals) and first < size

    async def finish(target: Target) -> bool:
        first, *rest = _opening(target.bytes_to_fill(THUMBNAIL), "displayed", "complete")
        return await visit.fetch(target, first.offset, rest[0].offset, visit.due, rest)

    page = [habits.pick() for _ in range(THUMBNAILS_ON_A_PAGE)]
    await _side_by_side(await _side_by_side(page, begin), finish)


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
    rounds = habits.random.choice(target.zooms)
    for ranges in rounds:
        if len(await _side_by_side(ranges, lambda span: visit.fetch(target, *span, since))) < len(ranges):
            return
    if rounds:
        visit.note("zoom", visit.now() - since)


async def leaver(visit: Visit, habits: Habits) -> None:
    """Opens one picture on a desktop screen and hangs up before half of it has come."""
    target = habits.pick()
    size = target.bytes_to_fill(DESKTOP)
    goals = _opening(size)
    leave_at = max(goals[0].offset, int(size * habits.random.uniform(0.05, 0.5)))
    await visit.fetch(target, 0, size, visit.due, goals, leave_at=leave_at)


async def iiif(visit: Visit, habits: Habits) -> None:
    """Opens one picture in a tile viewer, zooms in a level at a time to full size, and pans."""
    pyramid, held = habits.random.choice(habits.found.pyramids), set[Tile]()

    async def show(tiles: list[Tile], timing: str, since: float) -> bool:
        new = [tile for tile in tiles if tile not in held]
        held.update(new)
        if len(await _side_by_side(new, lambda tile: visit.get(tile.url, since, tile.check))) < len(new):
            return False
        if new:
            visit.note(timing, visit.now() - since)
        return True

    if not await visit.get(pyramid.url, visit.due, partial(Pyramid, pyramid.url)):
        return
    if not await show(pyramid.whole(pyramid.factors()[0]), "displayed", visit.due):
        return
    for tiles in _moves(pyramid, habits.random):
        await visit.wait_until(visit.now() + habits.pause())
        if visit.time_is_up or not await show(tiles, "zoom", visit.now()):
            return


def _moves(pyramid: Pyramid, random: Random) -> list[list[Tile]]:
    x, y, factors = random.randrange(pyramid.width), random.randrange(pyramid.height), pyramid.factors()
    moves = [pyramid.around(factor, x, y) for factor in factors[1:]]
    for _ in range(PANS):
        x, y = (
            at + random.randint(-side, side) * factors[-1] // 2
            for at, side in zip((x, y), SCREEN, strict=True)
        )
        moves.append(pyramid.around(factors[-1], x, y))
    return moves


async def first(visit: Visit, habits: Habits) -> None:
    """Asks for the start of a picture that nobody in the run has asked for, and waits while it is encoded."""
    if not habits.found.unasked:
        visit.tally.visits_without_a_path += 1
        return
    visit.tally.first_requests += 1
    url = habits.found.unasked.popleft()
    check, most = (
        (partial(Rendition.of, url), 0) if is_rendition(url) else (_check_start, FIRST_PICTURE_BYTES)
    )
    if await visit.get(url, visit.due, check, most):
        visit.note("first_request", visit.now() - visit.due)


async def rendition(visit: Visit, habits: Habits) -> None:
    """Fetches one JPEG, WebP, AVIF or PNG, as a plain <img> does."""
    wanted = habits.random.choice(habits.found.renditions)
    if await visit.get(wanted.url, visit.due, wanted.check):
        for timing in ("displayed", "complete"):
            visit.note(timing, visit.now() - visit.due)


async def uploader(visit: Visit, habits: Habits) -> None:
    """Uploads a new picture, waits while it is encoded, and deletes it."""
    uploads = habits.found.uploads
    assert uploads
    upload, url = uploads.next(habits.random), uploads.url.with_query(name=NAME)
    if picture_id := await visit.write("POST", url, uploads.headers, upload.data, upload.check):
        visit.note("upload", visit.now() - visit.due)
        await visit.write("DELETE", uploads.url / picture_id, uploads.headers, b"", len)


def _check_start(body: bytes) -> None:
    try:
        bmmv.info(body)
    except bmmv.BmmvError as error:
        raise Failure(CORRUPT, str(error)) from error


VISITORS: dict[str, Callable[[Visit, Habits], Awaitable[None]]] = {
    "browser": browser,
    "viewer": viewer,
    "zoomer": zoomer,
    "leaver": leaver,
    "iiif": iiif,
    "first": first,
    "rendition": rendition,
    "uploader": uploader,
}
