"""Hosts on loopback: one that can be made to stall, to corrupt and to fail, and nginx with TLS and a log."""

import asyncio
import hashlib
import itertools
import json
import subprocess
import threading
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from aiohttp import web

from tests.support.nginx import free_port, run_nginx
from tests.support.server import BMMV

Fault = Callable[[web.Request, web.Response], Awaitable[web.StreamResponse | None]]
"""Sees each range request with its right answer. It may wait, change that answer, or return another."""


@dataclass
class Host:
    streams: Sequence[bytes]
    fault: Fault | None = None
    url: str = ""
    requests: int = 0
    page_size: int = 1000
    digests: dict[int, str] = field(default_factory=dict)
    """What the listing claims, where it is not the truth."""
    ranges: list[tuple[int, int, int]] = field(default_factory=list)
    """The stream, start and end of every range that was asked for."""

    async def listing(self, request: web.Request) -> web.Response:
        first = int(request.query.get("cursor", 0))
        end = min(first + self.page_size, len(self.streams))
        items = [
            {"url": f"/images/{n}.bmmv", "sha256": self.digests.get(n, hashlib.sha256(data).hexdigest())}
            for n, data in enumerate(self.streams[first:end], first)
        ]
        return web.json_response({"items": items, "next": str(end) if end < len(self.streams) else None})

    async def stream(self, request: web.Request) -> web.StreamResponse:
        self.requests += 1
        number = int(request.match_info["number"])
        data = self.streams[number]
        if "Range" not in request.headers:
            return web.Response(body=data)
        span = request.http_range
        self.ranges.append((number, span.start, span.stop))
        headers = {"Content-Range": f"bytes {span.start}-{span.stop - 1}/{len(data)}"}
        answer = web.Response(status=206, body=data[span], headers=headers)
        other = await self.fault(request, answer) if self.fault else None
        return answer if other is None else other


@contextmanager
def hosting(streams: Sequence[bytes], fault: Fault | None = None) -> Iterator[Host]:
    host = Host(streams, fault)
    app = web.Application()
    app.router.add_get("/images", host.listing)
    app.router.add_get(r"/images/{number:\d+}{suffix:(?:\.bmmv)?}", host.stream)
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.1)
    loop = asyncio.new_event_loop()
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", 0, backlog=4096).start())
    host.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield host
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def delays(seconds: Sequence[float]) -> Fault:
    """Holds up the answers by each of these times in turn."""
    turns = itertools.cycle(seconds)
    return lambda request, answer: asyncio.sleep(next(turns))


def stall(after: float, seconds: float) -> Fault:
    """Answers nothing for a while, starting some time after the first range is asked for."""
    first: list[float] = []

    async def fault(request: web.Request, answer: web.Response) -> None:
        now = time.monotonic()
        if not first:
            first.append(now)
        if now >= first[0] + after:
            await asyncio.sleep(first[0] + after + seconds - now)

    return fault


class Logged(NamedTuple):
    connection: int
    bytes: int
    protocol: str
    resumed_tls: bool
    uri: str


def tls_directives(folder: Path) -> str:
    """For nginx, with a new key.pem and a self-signed certificate.pem in the folder."""
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", str(key), "-out", str(certificate)]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    return f'ssl_protocols TLSv1.3; ssl_certificate "{certificate}"; ssl_certificate_key "{key}";'


@contextmanager
def static_host(
    folder: Path, http2: bool = True, directives: str = ""
) -> Iterator[tuple[str, Callable[[], list[Logged]]]]:
    """Yields the URL and a reader of the log, which is kept in the folder."""
    log, port = folder / "access.log", free_port()
    log.unlink(missing_ok=True)
    block = f"""
        types {{ text/html html; text/javascript js; }} default_type application/octet-stream;
        sendfile on; gzip on; gzip_types text/javascript; {tls_directives(folder)} {directives}
        log_format costs '$connection $bytes_sent $server_protocol $ssl_session_reused $request_uri';
        server {{
            listen 127.0.0.1:{port} ssl {"http2" * http2}; root "{folder}"; access_log "{log}" costs;
        }}"""

    def read_log() -> list[Logged]:
        lines = map(str.split, log.read_text().splitlines())
        return [Logged(int(n), int(size), http, tls == "r", uri) for n, size, http, tls, uri in lines]

    with run_nginx(block, port):
        yield f"https://127.0.0.1:{port}", read_log


def command(url: str, options: str) -> list[str]:
    return [*BMMV, "loadtest", url, *options.split()]


def report_of(url: str, options: str, launcher: Sequence[str] = ()) -> Any:
    done = subprocess.run([*launcher, *command(url, f"--json {options}")], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
