"""uvicorn's HTTP connection, which here answers a range straight from the cache when it can.

A task and the ASGI exchange take longer than all the rest of such an answer. The answer is still planned
by `Delivery`, and whatever is unusual or would have to wait goes the ordinary way.
"""

import asyncio
import re
import time
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from bmmv import BmmvError

from .. import metrics
from ..records import ID_PATTERN
from ..service import Service
from .delivery import fields_of
from .front import PLAIN_QUERIES, SHARED, record_answer
from .media import STREAM_ROUTE, deliver_stream

_STREAM = re.compile(rf"/images/({ID_PATTERN})\.bmmv(?:\?|$)(.*)".encode())
_UNUSUAL = frozenset((b"content-length", b"transfer-encoding", b"upgrade", b"expect"))
_STATUS_LINES = {200: b"HTTP/1.1 200 OK", 206: b"HTTP/1.1 206 Partial Content"}


class Connection(HttpToolsProtocol):
    def __init__(self, service: Service, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._service = service
        self._answered = False
        self._in_head = False
        self._head_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        # The kernel's buffer keeps the link busy. Another 64 KiB here would be paid for by every slow reader.
        transport.set_write_buffer_limits(high=1024)
        self._await_head()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._stop_awaiting_head()

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self._in_head and self._head_timer is None:
            self._await_head()

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._in_head = True

    def on_headers_complete(self) -> None:
        self._in_head = False
        self._stop_awaiting_head()
        self._answered = self._is_idle() and self._answer_from_cache()
        if self._answered:
            self.on_response_complete()
        else:
            # An answer to an earlier request in the same packet may have set the idle timer going.
            self._unset_keepalive_if_required()
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self._answered:
            super().on_message_complete()

    def _is_idle(self) -> bool:
        return (self.cycle is None or self.cycle.response_complete) and not self.flow.write_paused

    def _answer_from_cache(self) -> bool:
        start, parser, streams = time.perf_counter(), self.parser, self._service.streams
        match = _STREAM.fullmatch(self.url)
        if not match or match[2] not in PLAIN_QUERIES or parser.get_method() != b"GET":
            return False
        asked = fields_of(self.headers)
        if parser.get_http_version() != "1.1" or not parser.should_keep_alive() or _UNUSUAL & asked.keys():
            return False
        try:
            stream = streams.open_now(match[1].decode())
        except BmmvError:
            return False
        if stream is None or self.transport.is_closing():
            return False
        plan = deliver_stream(streams, stream, PLAIN_QUERIES[match[2]]).plan(asked)
        if plan.status not in _STATUS_LINES or not plan.is_small or isinstance(span := plan.parts[0], bytes):
            return False
        if (body := streams.read_now(stream, *span)) is None:
            return False
        fields = map(b": ".join, (*self.server_state.default_headers, *plan.headers, *SHARED))
        self.transport.write(b"\r\n".join((_STATUS_LINES[plan.status], *fields, b"", body)))
        metrics.STREAM_BYTES.inc(len(body))
        record_answer(STREAM_ROUTE, "GET", plan.status, start)
        return True

    def _await_head(self) -> None:
        """uvicorn would wait for ever for the end of a request's headers."""
        self._head_timer = self.loop.call_later(self._service.settings.upload_timeout, self._head_is_late)

    def _stop_awaiting_head(self) -> None:
        if self._head_timer:
            self._head_timer.cancel()
            self._head_timer = None

    def _head_is_late(self) -> None:
        if self._is_idle():
            self.transport.close()
        else:
            self._await_head()
