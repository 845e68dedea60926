"""Sends bytes that have an entity tag, whole or in ranges, at the pace of the client."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, NamedTuple, TypeVar

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from bmmv_server.errors import AbandonedError

from .problems import problem
from .ranges import MAX_RANGES, Span, precondition_status, spans_in

T = TypeVar("T")
Headers = list[tuple[bytes, bytes]]
Read = Callable[[int, int], Awaitable[bytes]]
"""Gives some bytes from a start on, and none beyond an end."""

IMMUTABLE = b"public, max-age=31536000, immutable, no-transform"
PIECE = 32 << 10
"""What a slow reader holds of the server's memory is about one of these."""
_CONDITIONS = frozenset((b"if-match", b"if-none-match", b"if-modified-since", b"if-unmodified-since"))


class Answer(NamedTuple):
    status: int
    headers: Headers
    parts: list[Span | bytes]
    """The body: spans of the bytes, between the boundaries of a multipart answer."""
    is_small: bool
    """Whether it is sent as one message. The errors, which have a body of their own, are not."""


class Delivery(Response):
    def __init__(
        self,
        read: Read,
        length: int,
        media_type: bytes,
        etag: bytes,
        *,
        cache_control: bytes = IMMUTABLE,
        modified: tuple[float, bytes] | None = None,
        extra: Headers | None = None,
    ) -> None:
        """`modified` is a time and its HTTP date."""
        self._read, self._length, self._type, self._etag = read, length, media_type, etag
        self._modified = modified[0] if modified else None
        self._date = modified[1] if modified else None
        self.background = None
        self.raw_headers = [(b"etag", etag), (b"cache-control", cache_control), *(extra or ())]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self.answer_to(scope["headers"], is_head=scope.get("bmmv.head", False))
        if answer.status == 412:
            await problem(412, "the request's precondition is false")(scope, receive, send)
        elif answer.status == 416:
            detail = f"the range is malformed, or holds none of the {self._length} bytes"
            await problem(416, detail, {"Content-Range": f"bytes */{self._length}"})(scope, receive, send)
        elif answer.is_small:
            body = await self.body_of(answer)
            await send({"type": "http.response.start", "status": answer.status, "headers": answer.headers})
            await send({"type": "http.response.body", "body": body})
        else:
            await self._send_in_pieces(answer, receive, send)

    def answer_to(self, request_headers: Headers, is_head: bool) -> Answer:
        asked, headers, media_type = _fields_of(request_headers), self.raw_headers.copy(), self._type
        if not _CONDITIONS.isdisjoint(asked) and (
            status := precondition_status(asked, self._etag, self._modified)
        ):
            return Answer(status, headers, [], status == 304)
        spans, validator = None, asked.get(b"if-range")
        if b"range" in asked and not is_head and (validator is None or validator in (self._etag, self._date)):
            spans = spans_in(asked[b"range"], self._length)
        if is_head and b"," in asked.get(b"range", b""):  # `bmmv.fetch` asks so before it sends many ranges.
            headers.append((b"bmmv-max-ranges", b"%d" % MAX_RANGES))
        parts: list[Span | bytes]
        if spans is None:
            status, parts, size = 200, [(0, self._length)], self._length
        elif not spans:
            return Answer(416, headers, [], False)
        elif len(spans) == 1:
            status, parts, size = 206, [spans[0]], spans[0][1] - spans[0][0]
            headers.append((b"content-range", self._content_range(spans[0])))
        else:
            boundary = secrets.token_hex(12).encode()
            status, parts = 206, self._multipart(spans, boundary)
            size = sum(len(part) if isinstance(part, bytes) else part[1] - part[0] for part in parts)
            media_type = b"multipart/byteranges; boundary=" + boundary
        headers.append((b"content-type", media_type))
        headers += (b"content-length", b"%d" % size), (b"accept-ranges", b"bytes")
        if self._date:
            headers.append((b"last-modified", self._date))
        return Answer(status, headers, [] if is_head else parts, is_head or size <= PIECE)

    def _content_range(self, span: Span) -> bytes:
        return b"bytes %d-%d/%d" % (span[0], span[1] - 1, self._length)

    def _multipart(self, spans: list[Span], boundary: bytes) -> list[Span | bytes]:
        head = b"\r\n--%s\r\nContent-Type: %s\r\nContent-Range: %s\r\n\r\n"
        parts: list[Span | bytes] = []
        for span in spans:
            parts += (head % (boundary, self._type, self._content_range(span)), span)
        return [*parts, b"\r\n--%s--\r\n" % boundary]

    async def body_of(self, answer: Answer) -> bytes:
        body = b""
        for part in answer.parts:
            if isinstance(part, bytes):
                body += part
                continue
            start, end = part
            while start < end:
                piece = await self._read(start, end)
                body += piece
                start += len(piece)
        return body

    async def _send_in_pieces(self, answer: Answer, receive: Receive, send: Send) -> None:
        # A store that is down should get its 503 while there is still time to choose the status.
        first = next(part for part in answer.parts if not isinstance(part, bytes))
        await self._read(first[0], first[0])
        await send({"type": "http.response.start", "status": answer.status, "headers": answer.headers})
        gone = asyncio.create_task(_disconnection(receive))
        try:
            for part in answer.parts:
                if isinstance(part, bytes):
                    await send({"type": "http.response.body", "body": part, "more_body": True})
                    continue
                start, end = part
                while start < end:
                    if gone.done():
                        return
                    start += await self._send_piece(start, min(end, start + PIECE), send)
            await send({"type": "http.response.body"})
        finally:
            gone.cancel()

    async def _send_piece(self, start: int, end: int, send: Send) -> int:
        # Sending nothing waits for the socket to drain, so that the next piece is not held meanwhile.
        await send({"type": "http.response.body", "more_body": True})
        piece = await self._read(start, end)
        await send({"type": "http.response.body", "body": piece, "more_body": True})
        # A fast reader never makes `send` wait, and would keep the loop to itself.
        await asyncio.sleep(0)
        return len(piece)


def reader_of(data: bytes) -> Read:
    async def read(start: int, end: int) -> bytes:
        return data[start:end]

    return read


def _fields_of(lines: Headers) -> dict[bytes, bytes]:
    fields = dict(lines)
    if len(fields) == len(lines):
        return fields
    fields.clear()
    for name, value in lines:
        fields[name] = fields[name] + b", " + value if name in fields else value
    return fields


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


async def while_connected(receive: Receive, work: Coroutine[Any, Any, T]) -> T:
    """Cancels the work when its client leaves."""
    task, gone = asyncio.create_task(work), asyncio.create_task(_disconnection(receive))
    try:
        await asyncio.wait([task, gone], return_when=asyncio.FIRST_COMPLETED)
        if not task.done():
            raise AbandonedError("the client has left")
        return task.result()
    finally:
        task.cancel()
        gone.cancel()


def header_of(scope: Scope, wanted: bytes) -> bytes:
    headers: Headers = scope["headers"]
    for name, value in headers:
        if name == wanted:
            return value
    return b""
