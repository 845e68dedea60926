"""One visit: fetches byte ranges over a simulated link, checks them, and notes when each goal is reached."""

import asyncio
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import NamedTuple, TypeVar

import aiohttp
from yarl import URL

from .client import CORRUPT, FAILURES, TIMEOUT, Failure, as_failure
from .scenario import LINKS
from .tally import Tally
from .target import Target

T = TypeVar("T")
LARGEST_READ = 256 * 1024
SECONDS_PER_READ = 0.1
LARGEST_BODY = 64 * 2**20
_UNFINISHED = Failure(TIMEOUT, "unfinished when the run ended")


class Goal(NamedTuple):
    """A timing that ends when the stream has arrived up to `offset`."""

    offset: int
    timing: str


class Visit:
    """A visitor's link and clock.

    Once the run's time is up, waits for the link are skipped and added to the visit's clock instead. So the
    pictures in flight finish at once with their true timings, and the slow ones are not left out.
    """

    def __init__(
        self, session: aiohttp.ClientSession, tally: Tally, visitor: str, link: str, due: float
    ) -> None:
        self._session = session
        self.tally = tally
        self._names = (visitor, link)
        self._link = LINKS[link]
        self._read_size = int(min(self._link.bytes_per_second * SECONDS_PER_READ, LARGEST_READ))
        self._link_free = 0.0
        self._skipped = 0.0
        self._late = max(0.0, perf_counter() - due)
        self.due = due

    @property
    def time_is_up(self) -> bool:
        return perf_counter() >= self.tally.end

    def now(self) -> float:
        return perf_counter() + self._skipped

    async def wait_until(self, moment: float) -> None:
        pause = min(moment - self.now(), self.tally.end - perf_counter())
        if pause > 0:
            await asyncio.sleep(pause)
        if moment > self.tally.end:
            self._skipped += max(0.0, moment - self.now())

    async def fetch(
        self,
        target: Target,
        start: int,
        end: int,
        since: float,
        goals: Sequence[Goal] = (),
        leave_at: int | None = None,
    ) -> bool:
        """Asks for a half-open range. Says whether it came; if not, the error has been counted.

        `goals` are in rising order and timed from `since`. With `leave_at` the visitor hangs up there.
        """
        ahead = list(reversed(goals))
        with self._counting_failures(target.url, since, ahead):
            async with await self._request(
                target.url, {"Range": f"bytes={start}-{end - 1}"}, since
            ) as response:
                offset = self._body_start(response, target, start, end)
                await self._receive(response, target, offset, leave_at or end, since, ahead)
            return True
        return False

    async def get(self, url: URL, since: float, check: Callable[[bytes], object], most: int = 0) -> bool:
        """As `fetch`, for a body of which there is no copy: whole, or its first `most` bytes.

        `check` raises a `Failure` if the body is wrong.
        """
        with self._counting_failures(url, since, []):
            async with await self._request(
                url, {"Range": f"bytes=0-{most - 1}"} if most else {}, since
            ) as response:
                if response.status not in ((200, 206) if most else (200,)):
                    raise Failure(f"HTTP {response.status}")
                body = bytearray()
                while len(body) < (most or LARGEST_BODY) and (
                    chunk := await response.content.read(self._read_size)
                ):
                    body += chunk
                    self._carry(chunk)
                    await self.wait_until(self._link_free)
            check(bytes(body))
            return True
        return False

    async def write(
        self, method: str, url: URL, headers: dict[str, str], body: bytes, check: Callable[[bytes], T]
    ) -> T | None:
        """Sends a body up the link. Returns what `check` makes of the answer, or None after an error."""
        since = self.now()
        await self.wait_until(since + len(body) / self._link.bytes_per_second)
        with self._counting_failures(url, since, []):
            async with await self._request(url, headers, since, method, body) as response:
                if response.status not in (200, 201, 204):
                    raise Failure(f"HTTP {response.status}")
                return check(await response.read())
        return None

    async def _request(
        self, url: URL, headers: dict[str, str], since: float, method: str = "GET", body: bytes = b""
    ) -> aiohttp.ClientResponse:
        late = self._late if since == self.due else 0.0
        if self._link.round_trip:
            await self.wait_until(self.now() + self._link.round_trip)
        sent = perf_counter()
        timed = not body  # An upload's answer waits for the encoder, and has a timing of its own.
        try:
            return await self._session.request(
                method, url, headers=headers, data=io.BytesIO(body) if body else None
            )
        except FAILURES as error:
            # A refusal is quick and would flatter the percentiles. Silence is the very thing to show.
            timed = isinstance(error, TimeoutError)
            raise
        finally:
            now = perf_counter()
            second = self.tally.at(now)
            second.requests += 1
            if timed:
                second.response.add(now - sent + late)
                self.note("response", now - sent + late)

    def _body_start(self, response: aiohttp.ClientResponse, target: Target, start: int, end: int) -> int:
        """The offset in the stream of the body's first byte."""
        if response.status == 200:
            self.tally.ranges_ignored += end - start < len(target.data)
            return 0
        if response.status != 206:
            raise Failure(f"HTTP {response.status}")
        promised = f"bytes {start}-{end - 1}/{len(target.data)}"
        given = response.headers.get("Content-Range")
        if given != promised or response.content_length not in (None, end - start):
            raise Failure("wrong range", f"{response.content_length} bytes as {given!r}, not {promised!r}")
        return start

    async def _receive(
        self,
        response: aiohttp.ClientResponse,
        target: Target,
        offset: int,
        end: int,
        since: float,
        ahead: list[Goal],
    ) -> None:
        while offset < end:
            chunk = await response.content.read(min(self._read_size, end - offset))
            if not chunk:
                raise Failure("body cut short")
            begins, speed = self._carry(chunk), self._link.bytes_per_second
            if not target.data.startswith(chunk, offset):
                raise Failure(CORRUPT, f"among bytes {offset}-{offset + len(chunk) - 1}")
            while ahead and ahead[-1].offset <= offset + len(chunk):
                goal = ahead.pop()
                self.note(goal.timing, begins + (goal.offset - offset) / speed - since)
            offset += len(chunk)
            await self.wait_until(self._link_free)

    def _carry(self, chunk: bytes) -> float:
        """Puts bytes on the link, and returns when they begin to arrive."""
        self.tally.at(perf_counter()).bytes += len(chunk)
        begins = max(self._link_free, self.now())
        self._link_free = begins + len(chunk) / self._link.bytes_per_second
        return begins

    @contextmanager
    def _counting_failures(self, url: URL, since: float, ahead: list[Goal]) -> Iterator[None]:
        try:
            yield
        except FAILURES as error:
            self._count(as_failure(error), url, since, ahead)
        except asyncio.CancelledError:
            if not self.tally.interrupted:
                self._count(_UNFINISHED, url, since, ahead)
            raise

    def _count(self, failure: Failure, url: URL, since: float, ahead: list[Goal]) -> None:
        self.tally.fail(failure.cause, f"{url}: {failure}")
        if failure.cause == TIMEOUT:
            for goal in ahead:
                self.note(goal.timing, self.now() - since)

    def note(self, timing: str, seconds: float) -> None:
        self.tally.timings[timing, *self._names].add(seconds)
