"""Asks the site for a picture as a stranger would: with no cookie, and from no trusted address."""

import asyncio
import logging
import re
from collections.abc import AsyncIterator
from contextlib import suppress
from urllib.parse import quote, unquote

import httpx
from starlette.types import ASGIApp, Message, Scope

from .names import Place, name_in, request_for

log = logging.getLogger(__name__)
ROOT = "http://site.invalid/"
_STRANGER = "192.0.2.1"
"""From the range that is kept for examples, so that no site takes it for itself or its own network."""
_ASKED = (b"user-agent", b"accept-encoding", b"if-none-match", b"if-modified-since")
_PERSONAL = re.compile(r"cookie|authorization|\*", re.I)
_NO_PICTURE = re.compile(r"text/|application/(xhtml|json)|image/svg", re.I)
_MOVED_FOR_GOOD = (301, 308)


class AppTransport(httpx.AsyncBaseTransport):
    """Sends a request for a picture's name, under `ROOT`, to an ASGI app.

    The transport that httpx has would hold an answer of any length in memory.
    """

    def __init__(self, app: ASGIApp, timeout: float) -> None:
        self._app, self._timeout = app, timeout
        self.base: Scope = {}
        """What the app needs of a real request's scope: its mount, the outer app and its lifespan's state."""

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        place, target = request_for(request.url.path[1:])
        answer = _Answer(self._app, self._scope(place, target, request), self._timeout)
        try:
            start = await answer.next_message()
        except BaseException:
            await answer.aclose()
            raise
        status, headers = start["status"], httpx.Headers(list(start.get("headers", ())))
        if status in _MOVED_FOR_GOOD:
            name = name_in(place.root + target[1:], headers.get("location", ""), place, ())
            status, headers["location"] = (status, ROOT + quote(name)) if name else (403, "")
        elif "location" in headers or _is_for_one_visitor(status, headers):
            # A redirect that may change is to a login, or to what strangers get in the picture's place.
            status = httpx.codes.FORBIDDEN
        headers.pop("set-cookie", None)
        return httpx.Response(status, headers=headers, stream=answer)

    def _scope(self, place: Place, target: str, request: httpx.Request) -> Scope:
        path, _, query = target.partition("?")
        hosts = zip((b"host", b"x-forwarded-host"), place.hosts.encode().split(b","), strict=False)
        asked = [(name.lower(), value) for name, value in request.headers.raw if name.lower() in _ASKED]
        return {
            "root_path": "",
            **self.base,
            "type": "http",
            "asgi": {"version": "3.0", "spec_version": "2.3"},
            "http_version": "1.1",
            "method": "GET",
            "scheme": place.scheme,
            "path": unquote(path),
            "raw_path": path.encode(),
            "query_string": query.encode(),
            "headers": [
                *hosts,
                (b"x-forwarded-proto", place.scheme.encode()),
                (b"accept", b"image/*"),
                *asked,
            ],
            "client": (_STRANGER, 0),
            "state": dict(self.base.get("state", {})),
        }


def _is_for_one_visitor(status: int, headers: httpx.Headers) -> bool:
    """Whether another visitor might get something else, such as a picture in place of a login form."""
    return status in (httpx.codes.OK, httpx.codes.NOT_MODIFIED) and bool(
        "set-cookie" in headers
        or _PERSONAL.search(headers.get("vary", ""))
        or _NO_PICTURE.match(headers.get("content-type", ""))
    )


class _Answer(httpx.AsyncByteStream):
    def __init__(self, app: ASGIApp, scope: Scope, timeout: float) -> None:
        self._timeout, self._requested, self._ended = timeout, False, False
        self._messages = asyncio.Queue[Message | None](1)
        self._closed = asyncio.Event()
        self._task = asyncio.create_task(self._run(app, scope))

    async def next_message(self) -> Message:
        try:
            async with asyncio.timeout(self._timeout):
                message = await self._messages.get()
        except TimeoutError:
            raise httpx.ReadTimeout("the site did not answer") from None
        if message is None:
            raise httpx.ReadError("the site's answer broke off")
        return message

    async def __aiter__(self) -> AsyncIterator[bytes]:
        while not self._ended:
            message = await self.next_message()
            self._ended = not message.get("more_body")
            yield bytes(message.get("body", b""))

    async def aclose(self) -> None:
        """The app is told that its client has left, and gets a moment to clear up by itself."""
        self._closed.set()
        with suppress(asyncio.QueueEmpty):
            self._messages.get_nowait()
        try:
            await asyncio.wait([self._task], timeout=1)
        finally:
            self._task.cancel()

    async def _run(self, app: ASGIApp, scope: Scope) -> None:
        try:
            await app(scope, self._receive, self._send)
        except Exception as error:
            log.warning("The site failed to send %s: %r", scope["raw_path"].decode(), error)
        await self._send(None)

    async def _receive(self) -> Message:
        if self._requested:
            await self._closed.wait()
            return {"type": "http.disconnect"}
        self._requested = True
        return {"type": "http.request", "body": b"", "more_body": False}

    async def _send(self, message: Message | None) -> None:
        if self._closed.is_set():
            await asyncio.sleep(0)  # An app that sends without end must still be open to cancelling.
        else:
            await self._messages.put(message)
