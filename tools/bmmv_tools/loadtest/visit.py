"""One visit: sends requests over a simulated link, checks the answers, and times its goals."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from time import perf_counter
from typing import NamedTuple

from .client import CORRUPT, CUT_SHORT, TIMEOUT, Answer, Enough, Failure, Request, Session
from .scenario import LINKS
from .tally import Tally
from .target import Target

LARGEST_BODY = 64 * 2**20
CONNECTIONS = 6  # What browsers open to a host that has only HTTP/1.1.
BUFFERED_SECONDS = 1.0  # So much of a link's traffic may be read ahead, as the network's buffers would.
_UNFINISHED = Failure(TIMEOUT, "unfinished when the run ended")
_NO_LIMIT = nullcontext()


class Goal(NamedTuple):
    """A timing that ends when the stream has arrived up to `offset`."""

    offset: int
    timing: str


class Body:
    """Takes an answer as it arrives, and raises a `Failure` if it is wrong. This one checks the status."""

    def __init__(self, statuses: Sequence[int] = (200,)) -> None:
        self.answer = Answer()
        self.arrives = 0.0
        """When the link will have carried what has been taken so far."""
        self._statuses = statuses

    def take(self, chunk: bytes, visit: "Visit") -> None:
        visit.carry(len(chunk))

    def finish(self) -> None:
        self.answer.expect(*self._statuses)

    def time_out(self, visit: "Visit") -> None:
        """Notes the timings that will now never end."""


class Checked(Body):
    """A body of which there is no copy: all of it, or its first `most` bytes."""

    def __init__(
        self, check: Callable[[bytes], object], statuses: Sequence[int] = (200,), most: int = LARGEST_BODY
    ) -> None:
        super().__init__(statuses)
        self._check, self._most, self.data = check, most, bytearray()

    def take(self, chunk: bytes, visit: "Visit") -> None:
        super().take(chunk, visit)
        self.data += chunk
        if len(self.data) > self._most:
            raise Enough

    def finish(self) -> None:
        super().finish()
        self._check(bytes(self.data))


class _Range(Body):
    """A range of a stream, which is compared with the copy. The visitor hangs up at `stop`."""

    def __init__(self, target: Target, span: range, stop: int, since: float, goals: Sequence[Goal]) -> None:
        super().__init__()
        self._data, self._span, self._stop, self._since = target.data, span, stop, since
        self._ahead = list(reversed(goals))
        self._offset: int | None = None
        self.is_whole_stream = False

    def _first_offset(self) -> int:
        if self.answer.expect(200, 206) == 200:
            self.is_whole_stream = True
            return 0
        promised = f"bytes {self._span.start}-{self._span.stop - 1}/{len(self._data)}"
        given, length = self.answer.header(b"content-range"), self.answer.header(b"content-length")
        if given != promised or length not in (None, str(len(self._span))):
            raise Failure("wrong range", f"{length} bytes as {given!r}, not {promised!r}")
        return self._span.start

    def take(self, chunk: bytes, visit: "Visit") -> None:
        offset = self._first_offset() if self._offset is None else self._offset
        chunk = chunk[: self._stop - offset]
        self._offset = end = offset + len(chunk)
        begins = visit.carry(len(chunk))
        if not self._data.startswith(chunk, offset):
            raise Failure(CORRUPT, f"among bytes {offset}-{end - 1}")
        while self._ahead and self._ahead[-1].offset <= end:
            goal = self._ahead.pop()
            visit.note(
                goal.timing, begins + (goal.offset - offset) / visit.link.bytes_per_second - self._since
            )
        if end == self._stop < (len(self._data) if self.is_whole_stream else self._span.stop):
            raise Enough

    def finish(self) -> None:
        if (self._first_offset() if self._offset is None else self._offset) < self._stop:
            raise Failure(CUT_SHORT)

    def time_out(self, visit: "Visit") -> None:
        for goal in self._ahead:
            visit.note(goal.timing, visit.now() - self._since)


class Visit:
    """A visitor's connections, link and clock.

    From `tally.hurry` on, waits for the link are skipped and added to the visit's clock instead. So even a
    long download on a slow link finishes with its true timing, and is not left out.
    """

    def __init__(self, session: Session, tally: Tally, visitor: str, link: str, due: float) -> None:
        self._session = session
        self.tally = tally
        self._names = (visitor, link)
        self.link = LINKS[link]
        self._connections = asyncio.Semaphore(CONNECTIONS)
        self._link_free = 0.0
        self._skipped = 0.0
        self._late = max(0.0, perf_counter() - due)
        self.due = due

    def now(self) -> float:
        return perf_counter() + self._skipped

    async def wait_until(self, moment: float) -> None:
        pause = min(moment - self._skipped, self.tally.hurry) - perf_counter()
        if pause > 0:
            await asyncio.sleep(pause)
        if moment > self.tally.hurry:
            self._skipped += max(0.0, moment - self.now())

    async def stays(self, pause: float) -> bool:
        """Looks at the page for a while. A visitor who would still be looking when the time is up leaves."""
        if self.now() + pause >= self.tally.end:
            return False
        await asyncio.sleep(pause)
        return True

    async def fetch(
        self,
        target: Target,
        start: int,
        end: int,
        since: float,
        goals: Sequence[Goal] = (),
        leave_at: int | None = None,
    ) -> bool:
        """Asks for a half-open range. `goals` are in rising order, and are timed from `since`."""
        body = _Range(target, range(start, end), leave_at or end, since, goals)
        came = await self.send(Request(target.url, {"Range": f"bytes={start}-{end - 1}"}), body, since)
        self.tally.ranges_ignored += body.is_whole_stream and end - start < len(target.data)
        return came

    async def send(self, request: Request, body: Body, since: float) -> bool:
        """Says whether the right answer came. If not, the error has been counted."""
        async with _NO_LIMIT if self._session.multiplexed else self._connections:
            way_up = self.link.round_trip + len(request.body) / self.link.bytes_per_second
            await self.wait_until(self.now() + way_up)
            sent, failure = perf_counter(), None
            try:
                await self._session.send(request, body.answer, lambda chunk: self._take(body, chunk))
                body.finish()
            except Failure as error:
                failure = error
            except asyncio.CancelledError:
                failure = None if self.tally.interrupted else _UNFINISHED
                raise
            finally:
                self._count(request, body, failure, sent, self._late if since == self.due else 0.0)
            await self.wait_until(body.arrives)
        return failure is None

    def _take(self, body: Body, chunk: bytes) -> float:
        try:
            body.take(chunk, self)
        finally:
            body.arrives = self._link_free
        backlog = min(self._link_free - self._skipped, self.tally.hurry) - perf_counter()
        return backlog - BUFFERED_SECONDS if backlog > 2 * BUFFERED_SECONDS else 0

    def carry(self, size: int) -> float:
        """Puts bytes on the link, and returns when they begin to arrive."""
        now = perf_counter()
        self.tally.at(now).bytes += size
        begins = max(self._link_free, now + self._skipped)
        self._link_free = begins + size / self.link.bytes_per_second
        return begins

    def _count(self, request: Request, body: Body, failure: Failure | None, sent: float, late: float) -> None:
        # An upload's answer waits for the encoder, and has a timing of its own.
        waited = None if request.body else body.answer.seconds
        second = self.tally.at(sent + (body.answer.seconds or perf_counter() - sent))
        second.requests += 1
        self.tally.http2_requests += self._session.multiplexed
        if failure:
            self.tally.fail(failure.cause, f"{request.url}: {failure}")
        # A refusal is quick and would flatter the percentiles. Silence is the very thing to show.
        if failure and failure.cause == TIMEOUT:
            body.time_out(self)
            waited = waited or perf_counter() - sent
        if waited is not None:
            second.response.add(waited + late)
            self.note("response", waited + late)

    def note(self, timing: str, seconds: float) -> None:
        self.tally.timings[timing, *self._names].add(seconds)
