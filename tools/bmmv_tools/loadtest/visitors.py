"""What each kind of visitor asks for."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator
from functools import partial
from random import Random
from typing import Any, NamedTuple

from yarl import URL

import bmmv

from .addresses import is_rendition
from .client import CORRUPT, Failure, Request
from .recording import Step
from .survey import Survey
from .target import DESKTOP, PHONE, Rendition, Target
from .tiles import SCREEN, Pyramid, Tile
from .uploads import NAME
from .visit import Body, Checked, Goal, Visit

FIRST_PICTURE_BYTES = 1024
PANS = 2
PICTURES_ON_A_PAGE = 12
COLUMN_WIDTH = 540  # Half of a phone's screen, in device pixels.
# The client chooses its ranges by the link. These two give its mean number of them: see bench/crowd.py.
FIRST_RANGE, RANGE_GROWTH = 2400, 3
_COMPRESSED = {"Accept-Encoding": "gzip, deflate, br, zstd"}


class Habits(NamedTuple):
    found: Survey
    random: Random
    think: float
    unasked: Iterator[URL]

    def pick(self) -> Target:
        return self.random.choice(self.found.targets)

    def pause(self) -> float:
        return self.random.expovariate(1.0) * self.think


def _opening(size: int, *timings: str) -> list[Goal]:
    return [Goal(min(FIRST_PICTURE_BYTES, size), "first_picture"), *(Goal(size, name) for name in timings)]


async def _all(requests: Iterable[Coroutine[Any, Any, bool]]) -> bool:
    """Makes the requests side by side, and says whether all were answered."""
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(request) for request in requests]
    return all(task.result() for task in tasks)


def _get(visit: Visit, url: URL, since: float, check: Callable[[bytes], object]) -> Coroutine[Any, Any, bool]:
    return visit.send(Request(url), Checked(check), since)


async def browser(visit: Visit, habits: Habits) -> None:
    """Opens a page on a phone with an empty cache: its scripts, and its pictures in ranges that grow."""

    async def load(url: URL) -> bool:
        return await visit.send(Request(url, _COMPRESSED), Body(), visit.due)

    async def show(target: Target) -> bool:
        size = target.bytes_for_width(COLUMN_WIDTH)
        goals, start, end = _opening(size, "displayed", "complete"), 0, min(FIRST_RANGE, size)
        while start < size:
            reached = [goal for goal in goals if start < goal.offset <= end]
            if not await visit.fetch(target, start, end, visit.due, reached):
                return False
            start, end = end, min(end * RANGE_GROWTH, size)
        return True

    found = habits.found
    if found.page and not await load(found.page):
        return
    repeats = [-(-PICTURES_ON_A_PAGE // len(found.targets))] * len(found.targets)
    pictures = habits.random.sample(found.targets, PICTURES_ON_A_PAGE, counts=repeats)
    await _all([*map(load, found.scripts), *map(show, pictures)])


class _Replayed(Body):
    """There is no copy to compare with, so only the status and the start of a range are checked."""

    def __init__(self, step: Step) -> None:
        super().__init__((step.status, 200, 206, 304))
        self._asked = step.request.headers.get("Range", "")

    def finish(self) -> None:
        super().finish()
        first, given = (
            self._asked.removeprefix("bytes=").partition("-")[0],
            self.answer.header(b"content-range"),
        )
        is_one_range = first.isdigit() and "," not in self._asked
        if self.answer.status == 206 and is_one_range and not (given or "").startswith(f"bytes {first}-"):
            raise Failure("wrong range", f"{given!r} for {self._asked!r}")


async def recorded(visit: Visit, habits: Habits) -> None:
    """Makes each request at its recorded time, but not before the answers that had come by then."""
    assert habits.found.recording
    steps, start = habits.found.recording.steps, visit.now()
    sent: list[asyncio.Task[bool]] = []
    async with asyncio.TaskGroup() as group:
        for step in steps:
            if start + step.second > visit.tally.hurry:
                return
            await visit.wait_until(start + step.second)
            if awaited := [sent[number] for number in step.after if not sent[number].done()]:
                await asyncio.wait(awaited)
                start = visit.now() - step.second
            sent.append(group.create_task(visit.send(step.request, _Replayed(step), visit.due)))
    if all(task.result() for task in sent):
        visit.note("complete", visit.now() - visit.due)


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
    if not await visit.stays(habits.pause()):
        return
    since = visit.now()
    rounds = habits.random.choice(target.zooms)
    for ranges in rounds:
        if not await _all(visit.fetch(target, *span, since) for span in ranges):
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
        if not await _all(_get(visit, tile.url, since, tile.check) for tile in new):
            return False
        if new:
            visit.note(timing, visit.now() - since)
        return True

    if not await _get(visit, pyramid.url, visit.due, partial(Pyramid, pyramid.url)):
        return
    if not await show(pyramid.whole(pyramid.factors()[0]), "displayed", visit.due):
        return
    for tiles in _moves(pyramid, habits.random):
        if not await visit.stays(habits.pause()) or not await show(tiles, "zoom", visit.now()):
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
    url = next(habits.unasked, None)
    if url is None:
        visit.tally.visits_without_a_path += 1
        return
    visit.tally.first_requests += 1
    if is_rendition(url):
        request, body = Request(url), Checked(partial(Rendition.of, url))
    else:
        request = Request(url, {"Range": f"bytes=0-{FIRST_PICTURE_BYTES - 1}"})
        body = Checked(_check_start, (200, 206), FIRST_PICTURE_BYTES)
    if await visit.send(request, body, visit.due):
        visit.note("first_request", visit.now() - visit.due)


async def rendition(visit: Visit, habits: Habits) -> None:
    """Fetches one JPEG, WebP, AVIF or PNG, as a plain <img> does."""
    wanted = habits.random.choice(habits.found.renditions)
    if await _get(visit, wanted.url, visit.due, wanted.check):
        for timing in ("displayed", "complete"):
            visit.note(timing, visit.now() - visit.due)


async def uploader(visit: Visit, habits: Habits) -> None:
    """Uploads a new picture, waits while it is encoded, and deletes it."""
    uploads = habits.found.uploads
    assert uploads
    upload, url = uploads.next(habits.random), uploads.url.with_query(name=NAME)
    record = Checked(upload.id_in, (200, 201))
    if await visit.send(Request(url, uploads.headers, "POST", upload.data), record, visit.due):
        visit.note("upload", visit.now() - visit.due)
        deletion = Request(uploads.url / upload.id_in(bytes(record.data)), uploads.headers, "DELETE")
        await visit.send(deletion, Body((200, 204)), visit.now())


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
    "recorded": recorded,
}
