"""Holds back an app's HTML answer so that it can be rewritten, and lets every other answer through."""

import asyncio
import hashlib
import logging
import zlib
from collections.abc import Awaitable, Callable
from functools import partial

import imagecodecs
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import Message, Scope, Send

from bmmv_pages.rewriter import MAX_PAGE_BYTES

log = logging.getLogger(__name__)
Convert = Callable[[bytes, Headers], Awaitable[bytes | None]]
"""Gives a page as it is to be sent, or None if it has no picture that could ever stream."""

_PATIENCE_SECONDS = 0.5
"""A page of unknown length that takes longer to come is meant to be shown as it arrives."""
_NO_PAGE = (204, 206, *range(300, 400))
_OF_THE_OLD_BYTES = (
    "last-modified",
    "accept-ranges",
    "content-md5",
    "digest",
    "content-digest",
    "repr-digest",
)


def _inflated(data: bytes) -> bytes:
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
    content = inflater.decompress(data, MAX_PAGE_BYTES + 1)
    if not inflater.eof or inflater.unused_data:
        raise ValueError("it is too long, cut off, or in several parts")
    return content


_Coder = Callable[[bytes], bytes | bytearray]
_CODINGS: dict[str, tuple[_Coder, _Coder]] = {
    "identity": (bytes, bytes),
    "gzip": (_inflated, partial(zlib.compress, wbits=zlib.MAX_WBITS | 16)),
    "deflate": (_inflated, zlib.compress),
    "br": (
        partial(imagecodecs.brotli_decode, out=MAX_PAGE_BYTES + 1),
        partial(imagecodecs.brotli_encode, level=5),
    ),
    "zstd": (partial(imagecodecs.zstd_decode, out=MAX_PAGE_BYTES + 1), imagecodecs.zstd_encode),
}
"""How to undo each, with a bound on the result, and how to do it again."""


class Answer:
    """Give the app `send`, and call `release` when it has returned or raised."""

    def __init__(self, scope: Scope, send: Send, convert: Convert) -> None:
        self._scope, self._send, self._convert = scope, send, convert
        self._held: list[Message] = []
        self._size = 0
        self._timer: asyncio.TimerHandle | None = None
        self._late: asyncio.Task[None] | None = None

    async def send(self, message: Message) -> None:
        if self._late:
            await self._late
        if self._held:
            self._held.append(message)
            self._size += len(message.get("body", b""))
            if message["type"] != "http.response.body" or self._size > MAX_PAGE_BYTES:
                await self._send_held()
            elif not message.get("more_body"):
                await self._send_converted()
        elif message["type"] == "http.response.start" and _is_page(message):
            await self._hold(message)
        else:
            await self._send(message)

    async def release(self) -> None:
        await (self._late or self._send_held())

    async def _hold(self, start: Message) -> None:
        if self._scope["method"] == "HEAD":
            # These depend on the page, which the app does not send.
            return await self._send(_without(start, "content-length", "etag", *_OF_THE_OLD_BYTES))
        self._held = [start]
        if "content-length" not in _headers_of(start):
            self._timer = asyncio.get_running_loop().call_later(_PATIENCE_SECONDS, self._give_up)

    def _give_up(self) -> None:
        self._late = asyncio.create_task(self._send_held())

    def _take_held(self) -> list[Message]:
        if self._timer:
            self._timer.cancel()
        held, self._held = self._held, []
        return held

    async def _send_held(self) -> None:
        for message in self._take_held():
            await self._send(message)

    async def _send_converted(self) -> None:
        start, *parts = self._take_held()
        body = b"".join(part.get("body", b"") for part in parts)
        try:
            start, body = await self._converted(start, body)
        except Exception:
            log.exception("%r is sent as the site made it", self._scope["path"])
        await self._send(start)
        await self._send({"type": "http.response.body", "body": body})

    async def _converted(self, start: Message, body: bytes) -> tuple[Message, bytes]:
        theirs = _headers_of(start)
        decode, encode = _CODINGS[theirs.get("content-encoding", "identity").lower()]
        try:
            content = bytes(decode(body))
        except (ValueError, RuntimeError, zlib.error):
            return start, body
        if (page := await self._convert(content, theirs)) is None:
            return start, body
        headers = MutableHeaders(raw=_without(start, *_OF_THE_OLD_BYTES)["headers"])
        # Also if it has not changed yet: with the site's validators, no later visit would get streams.
        if "etag" in theirs or "last-modified" in theirs:
            tag = f'"bmmv-{hashlib.sha256(page).hexdigest()[:24]}"'
            headers["etag"] = f"W/{tag}"
            asked = Headers(scope=self._scope).get("if-none-match", "")
            if tag in asked and (self._scope["method"], start["status"]) == ("GET", 200):
                del headers["content-length"]
                return {**start, "status": 304, "headers": headers.raw}, b""
        body = body if page is content else bytes(encode(page))
        del headers["transfer-encoding"]
        headers["content-length"] = str(len(body))
        return {**start, "headers": headers.raw}, body


def _headers_of(start: Message) -> Headers:
    """Django, for one, does not write their names in lower case."""
    return Headers(raw=[(name.lower(), value) for name, value in start.get("headers", ())])


def _without(start: Message, *names: str) -> Message:
    return {
        **start,
        "headers": [pair for pair in _headers_of(start).raw if pair[0].decode("latin-1") not in names],
    }


def _is_page(start: Message) -> bool:
    start["headers"] = pairs = list(start.get("headers", ()))
    if not any(
        value[:9].lower() == b"text/html" and name.lower() == b"content-type" for name, value in pairs
    ):
        return False
    headers = _headers_of(start)
    return (
        start["status"] not in _NO_PAGE
        and not start.get("trailers")
        and ",".join(headers.getlist("content-encoding") or ["identity"]).lower() in _CODINGS
        and "no-transform" not in ",".join(headers.getlist("cache-control")).lower()
        and not headers.get("content-disposition", "").lower().startswith("attachment")
    )
