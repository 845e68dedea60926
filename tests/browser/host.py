"""A static host that keeps a log and can be told to misbehave."""

import gzip
import re
import socket
import struct
import threading
import time
import zlib
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import PurePosixPath

_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}


@dataclass
class Exchange:
    """One request for a stream."""

    path: str
    start: int
    end: int
    asked: float
    sent: int = 0
    finished: float = 0
    abandoned: bool = False


class Host(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self):
        # Linux keeps a port that was asked for by its number when the socket stops listening.
        with socket.create_server(("127.0.0.1", 0)) as probe:
            address = probe.getsockname()
        super().__init__(address, _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files = {}
        self.page_headers = {}
        self.paths = []
        self.exchanges = []
        self.outage = None  # for every request: "reset", or a status with no CORS header, as a proxy gives
        self.failing = lambda path: None  # the same for some paths
        self.refused = []
        self.connections = set()
        # How streams are served:
        self.ranges = True
        self.cors = "open"  # or "unexposed", or None
        self.compress = None  # or "on the fly", or "stored"
        self.cache = "no-store"
        self.etag = lambda body: f'"{zlib.crc32(body)}"'
        self.login = None  # or the only origin that may read, with a cookie
        self.script_delay = 0
        self.picture_delay = 0
        self.page_end_delay = 0  # before the last byte of a page
        self.types = dict(_TYPES)
        self.delay = 0
        self.rate = None
        self.trouble = lambda exchange: None  # or "drop", "stall" (both half way), "refuse", or a status

    def handle_error(self, request, client_address):
        """Browsers reset connections as they please."""

    def cut(self):
        """Resets every open connection, wherever its answer has got to."""
        for connection in list(self.connections):
            with suppress(OSError):
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                connection.shutdown(socket.SHUT_RDWR)

    def start(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    @contextmanager
    def stopped(self):
        """Connections are refused meanwhile. The port stays bound, so that nothing else can take it."""
        self.shutdown()
        self.socket.shutdown(socket.SHUT_RDWR)
        self.cut()
        try:
            yield
        finally:
            self.server_activate()
            self.start()

    def of(self, path):
        return [exchange for exchange in self.exchanges if exchange.path == path]

    def sent(self, path):
        return sum(exchange.sent for exchange in self.of(path))

    def sent_twice(self, path):
        places = [at for one in self.of(path) for at in range(one.start, one.start + one.sent)]
        return len(places) - len(set(places))


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def handle(self):
        self.server.connections.add(self.connection)
        try:
            super().handle()
        finally:
            self.server.connections.discard(self.connection)

    def parse_request(self):
        if not super().parse_request():
            return False
        outage = self.server.outage or self.server.failing(self.path)
        self.server.refused += [self.path] * bool(outage)
        if isinstance(outage, int):
            self._head(outage, 0, {})
        elif outage:
            self.server.cut()
        return not outage

    def do_GET(self):
        host = self.server
        name = self.path.split("?")[0]
        name += "index.html" * name.endswith("/")
        host.paths.append(self.path)
        body = host.files.get(name)
        if body is None:
            self._head(404, 0, {"Access-Control-Allow-Origin": "*"})
        elif name.endswith(".bmmv") and host.login and "visitor=known" not in self.headers.get("Cookie", ""):
            self._head(403, 0, self._cors())
        elif name.endswith(".bmmv"):
            self._stream(body)
        else:
            time.sleep(host.script_delay * name.endswith(".js"))
            time.sleep(host.picture_delay * name.endswith(".png"))
            kind = host.types.get(PurePosixPath(name).suffix, "application/octet-stream")
            is_page = name.endswith(".html")
            policy = host.page_headers if is_page else {}
            self._head(200, len(body), {"Content-Type": kind, "Access-Control-Allow-Origin": "*", **policy})
            if is_page and host.page_end_delay:
                self.wfile.write(body[:-1])
                time.sleep(host.page_end_delay)
                body = body[-1:]
            self.wfile.write(body)

    def do_HEAD(self):
        if self.server.trouble(Exchange(self.path, 0, 0, 0)) == "refuse":
            self.close_connection = True
        elif self.path.split("?")[0] not in self.server.files:
            self._head(404, 0, {})
        else:
            self._head(200, 0, self._cors() | ({"Content-Encoding": "gzip"} if self.server.compress else {}))

    def _cors(self):
        if origin := self.server.login:
            return {"Access-Control-Allow-Origin": origin, "Access-Control-Allow-Credentials": "true"}
        headers = {"Access-Control-Allow-Origin": "*"} if self.server.cors else {}
        return headers | ({"Access-Control-Expose-Headers": "*"} if self.server.cors == "open" else {})

    def _head(self, status, length, headers):
        self.send_response(status)
        for name, value in {"Content-Length": length, **headers}.items():
            self.send_header(name, value)
        self.end_headers()

    def _stream(self, body):
        host = self.server
        headers = {"ETag": host.etag(body), "Cache-Control": host.cache, **self._cors()}
        if ".bmmv" in host.types:
            headers["Content-Type"] = host.types[".bmmv"]
        if host.compress:
            body, headers["Content-Encoding"] = gzip.compress(body, mtime=0), "gzip"
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        status, start, end = 200, 0, len(body)
        if asked and host.ranges and host.compress != "on the fly":
            status, start, end = 206, int(asked[1]), min(int(asked[2]) + 1, len(body))
            headers["Content-Range"] = f"bytes {start}-{end - 1}/{len(body)}"
        exchange = Exchange(self.path, start, end, time.monotonic())
        host.exchanges.append(exchange)
        time.sleep(host.delay)

        trouble = 416 if start >= len(body) else host.trouble(exchange)
        if self.headers.get("If-None-Match") == headers["ETag"]:
            self._head(304, len(body), {"ETag": headers["ETag"]})
            return
        if isinstance(trouble, int):
            self._head(trouble, 0, self._cors())
            return
        self.close_connection = bool(trouble)
        if trouble == "refuse":
            return
        self._head(status, end - start, headers)
        self._send(body[start : (start + end) // 2 if trouble else end], exchange)
        if trouble == "drop":
            time.sleep(0.3)  # a browser discards what the page has not read when the error comes
        if trouble == "stall":
            with suppress(OSError):
                self.rfile.read(1)
            exchange.abandoned = True

    def _send(self, body, exchange):
        rate = self.server.rate
        step = rate // 20 if rate else 65536
        try:
            for at in range(0, len(body), step):
                time.sleep(0.05 if rate and at else 0)
                exchange.finished = time.monotonic()
                exchange.sent += len(body[at : at + step])
                self.wfile.write(body[at : at + step])
        except OSError:
            exchange.abandoned = True


@contextmanager
def run_host():
    with Host() as host:
        host.start()
        try:
            yield host
        finally:
            host.shutdown()
