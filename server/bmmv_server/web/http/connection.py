"""Limits that uvicorn lacks, added to its protocol.

It bounds the size of a request's headers and the time that a connection may last with no answer in progress
or with one that is not being read. It declines offers of another protocol, whose request body uvicorn would
drop. It extends only the callbacks of asyncio's protocols and of httptools' parser.
"""

import asyncio
import math
import re
import time
from typing import Any

from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from .problems import problem

MAX_HEADER_BYTES = 64 << 10
KEEP_ALIVE_SECONDS = 75
"""Longer than a proxy keeps its idle connections, so that it never sends into one that is closing."""

_END_OF_HEADERS = re.compile(rb"\n\r?\n")
_UPGRADE_FIELD = re.compile(rb"\r\nupgrade:[^\r]*", re.IGNORECASE)
_REFUSAL = problem(
    431, f"the request's headers are larger than the limit of {MAX_HEADER_BYTES >> 10} KB"
).body
_TOO_LARGE = (
    b"HTTP/1.1 431 Request Header Fields Too Large\r\nconnection: close\r\n"
    b"content-type: application/json\r\ncontent-length: %d\r\n\r\n%s" % (len(_REFUSAL), _REFUSAL)
)


class Connections:
    """Give this to uvicorn as its `http` protocol, and `app` as its application."""

    def __init__(self, app: ASGIApp, timeout: float, *, websockets: bool = False) -> None:
        self._app, self.timeout, self.websockets = app, timeout, websockets
        self.open: set[asyncio.Transport] = set()

    def __call__(self, app_state: dict[str, Any], **arguments: Any) -> asyncio.Protocol:
        state = dict(app_state)
        state["connection"] = connection = _Connection(self, app_state=state, **arguments)
        return connection

    async def app(self, scope: Scope, receive: Receive, send: Send) -> None:
        connection: _Connection = scope["state"]["connection"]
        connection.answers += 1
        try:
            await self._app(scope, receive, send)
        finally:
            connection.answers -= 1
            connection.restart_clock()

    def abort(self) -> None:
        for transport in list(self.open):
            transport.abort()


class _Connection(HttpToolsProtocol):
    def __init__(self, connections: Connections, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.answers = 0
        """How many are in progress."""
        self._connections = connections
        self._in_request = self._refused = False
        self._held = b""
        """The start of a request, which uvicorn gets once its headers are whole."""
        self._header_bytes = 0
        """Received inside a request since its last piece of body, as trailers are."""
        self._due = time.monotonic() + connections.timeout
        self._read_due = math.inf
        """When a client that has stopped reading is cut off. It can resume with a range."""

    def restart_clock(self) -> None:
        """The rest of a request that has been refused gets as long as headers do."""
        self._due = time.monotonic() + (self._connections.timeout if self._in_request else KEEP_ALIVE_SECONDS)

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._transport = transport
        self._connections.open.add(self._transport)
        # The kernel's buffer keeps the link busy. Another 64 KiB here would be paid for by every slow reader.
        self._transport.set_write_buffer_limits(high=1024)
        self._close_if_late()
        super().connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.open.discard(self._transport)
        self._timer.cancel()
        super().connection_lost(exc)

    def pause_writing(self) -> None:
        self._read_due = time.monotonic() + self._connections.timeout
        super().pause_writing()

    def resume_writing(self) -> None:
        self._read_due = math.inf
        super().resume_writing()

    def data_received(self, data: bytes) -> None:
        if self._refused:
            return
        if self._in_request:
            self._header_bytes += len(data)
        elif (data := self._held + data)[:1].isalpha():
            end = _END_OF_HEADERS.search(data, 0, MAX_HEADER_BYTES)
            if end is None:
                return self._hold(data)
            upgrade = _UPGRADE_FIELD.search(data, 0, end.start())
            if upgrade and self._connections.websockets and b"websocket" in upgrade[0].lower():
                self._held = b""
                super().data_received(data)
                return self._step_aside_if_replaced()
            if upgrade:
                data = data[: upgrade.start()] + data[upgrade.end() :]
        self._held = b""
        super().data_received(data)
        if self._header_bytes > MAX_HEADER_BYTES:
            self._refuse()

    def on_message_begin(self) -> None:
        self._in_request = True
        self.restart_clock()
        super().on_message_begin()

    def on_body(self, body: bytes) -> None:
        self._header_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._in_request, self._header_bytes = False, 0
        self.restart_clock()
        super().on_message_complete()

    def _hold(self, start: bytes) -> None:
        if not self._held:
            self._due = time.monotonic() + self._connections.timeout
        self._held = start
        if len(start) >= MAX_HEADER_BYTES:
            self._refuse()

    def _step_aside_if_replaced(self) -> None:
        """uvicorn gives a WebSocket's transport to another protocol, and then we hear no more of it."""
        if self._transport.get_protocol() is not self:
            self._connections.open.discard(self._transport)
            self._timer.cancel()

    def _refuse(self) -> None:
        if self.answers:
            return self._transport.close()
        # What still arrives is discarded: closing now would reset the connection, and lose the answer.
        self._refused = True
        self._transport.write(_TOO_LARGE)
        self._transport.write_eof()

    def _close_if_late(self) -> None:
        """One timer that looks now and then costs less than a new one for each request."""
        now = time.monotonic()
        if self._read_due <= now:
            self._transport.abort()
        elif self._due <= now and not self.answers:
            self._transport.close()
        ahead = [due - now for due in (self._due, self._read_due) if due > now]
        self._timer = asyncio.get_running_loop().call_later(
            min([self._connections.timeout, *ahead]), self._close_if_late
        )
