"""The bytes of one file on any HTTP host: ranges, resumption, and the checks that it is still one file."""

import copy
import re
import sys
from itertools import takewhile

import httpx

from .._base.errors import FetchError
from .._stream.container.spans import Spans
from .identity import ChangedError, Identity, tag_of
from .multipart import CONTENT_RANGE, OWN_HEADER, PART_BYTES, PROBE, is_multipart, parts_of, range_headers
from .steps import Get, Io, Procedure, Read, Result, Together, Wait

NO_END = sys.maxsize
ATTEMPTS = 6
"""In a row, with no byte gained."""
FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 10
_PROBES = 6
"""How often the first bytes are asked for, to meet one of a host's replicas again."""
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_CONTENT_RANGE = re.compile(CONTENT_RANGE, re.IGNORECASE)


class _Setback(Exception):
    """Something that another attempt may get past."""

    def __init__(self, cause: str, retry_after: str = "") -> None:
        super().__init__(cause)
        self.pause = float(retry_after) if retry_after.isdecimal() else 0


class RemoteFile:
    def __init__(self, url: str, *, has_credentials: bool) -> None:
        self._given_url, self._name = str(url), public_name(str(url))
        # httpx drops credentials on a redirect to another origin, but would send them if that origin were
        # asked directly.
        self._remember_redirects = not has_credentials
        self._is_probe = False
        self.start_over()

    def start_over(self) -> None:
        """Forgets all about the file, for when it has changed."""
        self._url = self._given_url
        self.size = NO_END
        """Until the host has told it."""
        self.takes_ranges = True
        self.takes_many_ranges: bool | None = None
        """None until the host has been asked."""
        self._may_ask_for_ranges = True
        self._identity, self._tag = Identity(), ""
        self._responses = 0
        self._stopped_at: int | None = None
        # The open response: what has come but has not been taken, where that starts, and where the body ends.
        self._buffer, self._position, self._end = b"", 0, 0

    def read(self, start: int, end: int) -> Io[bytes]:
        """The next bytes of a range as soon as there are any; none only where the file ends."""
        failures = 0
        while True:
            try:
                return (yield from self._read(start, end))
            except _Setback as setback:
                self._end = 0
                failures += 1
                if failures == ATTEMPTS:
                    raise self._error(f"{setback} (tried {ATTEMPTS} times)") from setback.__cause__
                pause = max(setback.pause, FIRST_PAUSE_SECONDS * (2 ** (failures - 1) - 1))
                yield Wait(min(pause, _LONGEST_PAUSE_SECONDS))

    def read_all(self, start: int, end: int) -> Io[bytes]:
        data = bytearray()
        while piece := (yield from self.read(start + len(data), end)):
            data += piece
        return bytes(data)

    def read_together(self, ranges: list[tuple[int, int]], *, probing: bool = False) -> Io[list[bytes]]:
        """Each in a request of its own. `probing` asks meanwhile whether the host takes many in one."""

        def fetch(start: int, end: int) -> Procedure[bytes]:
            twin = self._twin()
            data = yield from twin.read_all(start, end)
            self.takes_ranges &= twin.takes_ranges
            self._responses += 1
            yield Result(data)

        probes = [self._probe()] if probing and self.takes_many_ranges is None else []
        pieces: list[bytes] = yield Together([*(fetch(start, end) for start, end in ranges), *probes])
        return pieces[: len(ranges)]

    def read_in_one(self, ranges: list[tuple[int, int]]) -> Io[list[bytes]]:
        """In one request, which is not repeated. It gives the ranges up to the first that is not whole."""
        reply = yield Get(self._url, range_headers(ranges))
        body, held, self._end = bytearray(), Spans(), 0
        if is_multipart(reply):
            most = ranges[-1][1] - ranges[0][0] + PART_BYTES * (len(ranges) + 1)
            while len(body) < most and isinstance(chunk := (yield Read()), bytes) and chunk:
                body += chunk
            for offset, data, length in parts_of(bytes(body)):
                self._note_length(length)
                held.add(offset, data)
            self._tag = tag_of(reply.headers)
            self._responses += 1
            yield from self._check_tag()
        whole = [held.read(*span) for span in takewhile(lambda span: not held.gaps(*span), ranges)]
        self.takes_many_ranges = len(whole) == len(ranges)
        return whole

    def confirm(self) -> Io[None]:
        """Without strong validators, only the bytes can show that the host's answers were of one file."""
        if self._responses > 1 and not self._identity.is_proven:
            yield Together([self._compare_start(None)])

    def _probe(self) -> Procedure[bytes]:
        """It asks with HEAD, since a host that takes no list of ranges answers a GET with the whole file."""
        reply = yield Get(self._url, range_headers(PROBE), "HEAD")
        self.takes_many_ranges = False
        if isinstance(reply, httpx.Response):
            self.takes_many_ranges = is_multipart(reply) or OWN_HEADER in reply.headers
            yield Read()
        yield Result(b"")

    def _twin(self) -> "RemoteFile":
        """It shares the identity, but not the open response."""
        twin = copy.copy(self)
        twin._end = 0
        return twin

    def _compare_start(self, tag: str | None) -> Procedure[bytes]:
        """Reads the first bytes again, until they come from the replica that gives `tag`."""
        identity = self._identity
        for _ in range(_PROBES):
            twin, start = self._twin(), identity.start
            twin._is_probe = True
            if (yield from twin.read_all(0, len(start))) != start:
                raise self._changed()
            identity.tags.add(twin._tag)
            if tag is None or tag in identity.tags:
                break
        else:
            identity.tags_repeat = False
        yield Result(b"")

    def _read(self, start: int, end: int) -> Io[bytes]:
        while start < min(end, self.size):
            if not self._position <= start < self._end:
                yield from self._open(start, end)
            elif not self._buffer:
                yield from self._fill()
            else:
                # A host that ignores ranges sends what lies before `start` too.
                taken = self._buffer[: end - self._position]
                piece = taken[start - self._position :]
                self._buffer, self._position = self._buffer[len(taken) :], self._position + len(taken)
                if piece:
                    self._identity.keep(start, piece)
                    return piece
        return b""

    def _fill(self) -> Io[None]:
        chunk = self._unless_failed((yield Read()))
        assert isinstance(chunk, bytes)
        if not chunk:
            # With no stated length, the end of the file looks like a dropped connection, but it repeats.
            if self._end != NO_END or self._stopped_at != self._position:
                self._stopped_at = self._position
                raise _Setback("the answer ended early")
            self.size = self._position
        self._buffer = chunk[: self._end - self._position]
        if self._position + len(chunk) == self._end:
            yield Read()  # Only a response that was read to its end leaves its connection for the next.

    def _open(self, start: int, end: int) -> Io[None]:
        headers = {"Accept-Encoding": "identity"}
        if self._may_ask_for_ranges:
            headers["Range"] = f"bytes={start}-{min(end, self.size) - 1}"
        response = self._unless_failed((yield Get(self._url, headers)))
        assert isinstance(response, httpx.Response)
        status = response.status_code
        self._buffer, self._position, self._end = b"", 0, 0
        if status == httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE and self.size == NO_END:
            self.size = start
        elif status == httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE:
            raise self._changed()
        elif status in (httpx.codes.OK, httpx.codes.PARTIAL_CONTENT):
            self._accept(response, start)
            if self._end and not self._is_probe:
                yield from self._check_tag()
        else:
            cause = f"the host answered {status} {httpx.codes.get_reason_phrase(status)}".rstrip()
            if status in _PASSING_STATUSES:
                raise _Setback(cause, response.headers.get("Retry-After", ""))
            raise self._error(cause)

    def _accept(self, response: httpx.Response, start: int) -> None:
        headers = response.headers
        compressed = headers.get("Content-Encoding", "identity").lower() != "identity"
        if response.status_code == httpx.codes.OK:
            self.takes_ranges = False
            length = "" if compressed else headers.get("Content-Length", "")
            self._end = int(length) if length.isdecimal() else NO_END
        elif compressed and self._may_ask_for_ranges:
            # That is a range of the compressed bytes, which is of no use.
            self._may_ask_for_ranges = False
            return
        else:
            given = _CONTENT_RANGE.fullmatch(headers.get("Content-Range", ""))
            if compressed or not given or not int(given[1]) <= start <= int(given[2]):
                raise self._error("the host answered with another range than was asked for")
            self._position, self._end, length = int(given[1]), int(given[2]) + 1, given[3]
        self._note_length(length)
        self._tag = tag_of(headers)
        self._responses += 1
        if self._remember_redirects:
            self._url = str(response.url)

    def _note_length(self, length: str) -> None:
        if length.isdecimal():
            if self._identity.length not in (None, int(length)):
                raise self._changed()
            self.size = self._identity.length = int(length)

    def _check_tag(self) -> Io[None]:
        identity, tag = self._identity, self._tag
        if not identity.start:
            identity.tags = {tag}
        elif tag and tag not in identity.tags and identity.tags_repeat:
            yield Together([self._compare_start(tag)])
        identity.is_proven &= tag in identity.tags and tag != "" and not tag.startswith("W/")

    def _unless_failed(self, reply: object) -> object:
        if not isinstance(reply, Exception):
            return reply
        cause = f"{str(reply).rstrip('.') or 'no answer'} ({type(reply).__name__})"
        # A host that has never answered is more likely a wrong address than a bad moment.
        never_reached = not self._responses and isinstance(reply, httpx.ConnectError | httpx.TimeoutException)
        passing = isinstance(reply, httpx.NetworkError | httpx.TimeoutException | httpx.RemoteProtocolError)
        raise (_Setback(cause) if passing and not never_reached else self._error(cause)) from reply

    def _changed(self) -> ChangedError:
        return ChangedError(f"{self._name}: the file changed while it was being read")

    def _error(self, cause: str) -> FetchError:
        return FetchError(f"{self._name}: {cause}")


def public_name(url: str) -> str:
    """Messages leave out passwords and signatures."""
    return re.sub(r"(?<=//)[^/]*@|\?.*", "", url)
