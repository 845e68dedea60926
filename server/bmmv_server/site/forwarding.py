"""An ASGI app that passes every request on to another server, and its answer back, as they arrive."""

import asyncio
import ipaddress
import logging
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any, Self

import aiohttp
from starlette.responses import PlainTextResponse
from starlette.types import Message, Receive, Scope, Send
from yarl import URL

from .names import target_of

log = logging.getLogger(__name__)
_Headers = list[tuple[bytes, bytes]]

_OF_ONE_HOP = frozenset(
    [b"connection", b"keep-alive", b"proxy-connection", b"te", b"trailer", b"transfer-encoding", b"upgrade"]
)
_FORWARDING = frozenset(
    [b"forwarded", b"x-forwarded-for", b"x-forwarded-host", b"x-forwarded-proto", b"x-real-ip"]
)
_CONNECT_SECONDS = 30
_IDLE_SECONDS = 1.5
"""Less than common servers keep an idle connection, so that no request is sent into one that is closing."""
_LONGEST_HEADER = 64 << 10
_FAILURES = (aiohttp.ClientError, OSError, TimeoutError)
_UNSENDABLE_CODES = (0, 1005, 1006, 1015)
"""WebSocket libraries report these for a close with no code, or none at all."""


class Forwarder:
    def __init__(self, site: str) -> None:
        self._site = site
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=_IDLE_SECONDS),
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(sock_connect=_CONNECT_SECONDS),
            skip_auto_headers=("Accept", "Accept-Encoding", "Content-Type", "User-Agent"),
            auto_decompress=False,
            max_line_size=_LONGEST_HEADER,
            max_field_size=_LONGEST_HEADER,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        target = target_of(scope)
        if not target.startswith("/"):
            # Anything else could name another host.
            return await PlainTextResponse("Bad Request", 400)(scope, receive, send)
        forward = self._forward_socket if scope["type"] == "websocket" else self._forward
        await forward(scope, URL(self._site + target, encoded=True), receive, send)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def _forward(self, scope: Scope, url: URL, receive: Receive, send: Send) -> None:
        first, sent = await receive(), asyncio.Event()
        if first["type"] != "http.request":
            return
        body = _request_body(first, receive, sent) if first.get("more_body") else first.get("body") or None
        if not first.get("more_body"):
            sent.set()
        try:
            response = await self._session.request(
                scope["method"], url, headers=_request_headers(scope), data=body, allow_redirects=False
            )
        except _FAILURES as error:
            log.warning("The site did not answer %s %s: %s", scope["method"], url.raw_path, error)
            return await PlainTextResponse("The site does not answer.", 502)(scope, receive, send)
        async with response:
            headers = _end_to_end((name.lower(), value) for name, value in response.raw_headers)
            await send({"type": "http.response.start", "status": response.status, "headers": headers})
            if response.content.is_eof():
                return await send({"type": "http.response.body", "body": response.content.read_nowait()})
            await _until_one_ends(_pass_body(response, send), _visitor_leaves(receive, sent))

    async def _forward_socket(self, scope: Scope, url: URL, receive: Receive, send: Send) -> None:
        await receive()
        headers = [pair for pair in _request_headers(scope) if not pair[0].startswith("sec-websocket-")]
        try:
            site = await self._session.ws_connect(
                url, headers=headers, protocols=scope.get("subprotocols", ()), max_msg_size=0
            )
        except _FAILURES as error:
            status = error.status if isinstance(error, aiohttp.WSServerHandshakeError) else 502
            return await PlainTextResponse("", status if status >= 400 else 502)(scope, receive, send)
        async with site:
            await send({"type": "websocket.accept", "subprotocol": site.protocol})
            await _until_one_ends(_to_site(receive, site), _to_visitor(site, send))


def _end_to_end(headers: Iterable[tuple[bytes, bytes]]) -> _Headers:
    return [pair for pair in headers if pair[0] not in _OF_ONE_HOP]


def _request_headers(scope: Scope) -> list[tuple[str, str]]:
    """Only a proxy on this machine or its network is believed about who the visitor is."""
    peer = (scope.get("client") or ("",))[0]
    is_trusted, headers, through = _is_near(peer), [], []
    for name, value in _end_to_end(scope["headers"]):
        if name == b"x-forwarded-for":
            through += [value.decode("latin-1")] * is_trusted
        elif name != b"expect" and (is_trusted or name not in _FORWARDING):
            headers.append((name.decode("latin-1"), value.decode(errors="replace")))
    if all(name != "x-forwarded-proto" for name, _ in headers):
        headers.append(("x-forwarded-proto", "https" if scope["scheme"] in ("https", "wss") else "http"))
    return [*headers, ("x-forwarded-for", ", ".join([*through, peer]))]


@lru_cache(1024)
def _is_near(address: str) -> bool:
    with suppress(ValueError):
        return not ipaddress.ip_address(address).is_global
    return False


async def _request_body(message: Message, receive: Receive, sent: asyncio.Event) -> AsyncIterator[bytes]:
    try:
        yield message.get("body", b"")
        while message.get("more_body"):
            if (message := await receive())["type"] != "http.request":
                raise ConnectionResetError("the visitor left in the middle of the request")
            yield message.get("body", b"")
    finally:
        sent.set()


async def _pass_body(response: aiohttp.ClientResponse, send: Send) -> None:
    """If the site breaks off, the answer is left unfinished, so that the visitor's connection is cut too."""
    with suppress(*_FAILURES):
        async for chunk in response.content.iter_any():
            await send({"type": "http.response.body", "body": chunk, "more_body": True})
        await send({"type": "http.response.body"})


async def _visitor_leaves(receive: Receive, sent: asyncio.Event) -> None:
    await sent.wait()
    while (await receive())["type"] != "http.disconnect":
        pass


async def _to_site(receive: Receive, site: aiohttp.ClientWebSocketResponse) -> None:
    with suppress(*_FAILURES):
        while (message := await receive())["type"] == "websocket.receive":
            text = message.get("text")
            await (site.send_bytes(message["bytes"]) if text is None else site.send_str(text))
        await site.close(code=_sendable(message.get("code")), message=(message.get("reason") or "").encode())


async def _to_visitor(site: aiohttp.ClientWebSocketResponse, send: Send) -> None:
    kinds = {aiohttp.WSMsgType.TEXT: "text", aiohttp.WSMsgType.BINARY: "bytes"}
    with suppress(*_FAILURES):
        while (message := await site.receive()).type in kinds:
            await send({"type": "websocket.send", kinds[message.type]: message.data})
        if message.type is aiohttp.WSMsgType.CLOSING:
            await asyncio.Event().wait()  # The visitor has closed it, and the site is being told.
        reason = message.extra if message.type is aiohttp.WSMsgType.CLOSE else ""
        await send({"type": "websocket.close", "code": _sendable(site.close_code), "reason": reason})


def _sendable(code: int | None) -> int:
    return 1000 if code is None or code in _UNSENDABLE_CODES else code


async def _until_one_ends(*work: Coroutine[Any, Any, None]) -> None:
    tasks = list(map(asyncio.create_task, work))
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
