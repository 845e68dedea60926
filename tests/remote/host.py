"""A host for one file, which can be told to misbehave, and which notes what it is asked for."""

import gzip
import re
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

_MULTIPART = {"Content-Type": "multipart/byteranges; boundary=x"}


@dataclass
class Host:
    data: bytes
    url: str = ""
    ranges: bool = True
    lists: str | None = None
    """What it does with a list of ranges, after saying that it takes them: "parts", "half" or "whole"."""
    validator: str | None = "ETag"
    replicas: int = 1
    """They answer in turn, and each has its own validators."""
    weak: bool = False
    """Whether the ETag is a weak one that stays the same when the file changes."""
    states_length: bool = True
    compresses: bool = False
    longest_range: int = 1 << 30
    shift: int = 0
    """How far after the start that was asked for a range begins."""
    drops_after: int | None = None
    stalls: bool = False
    """Whether a connection that is to drop stays open in silence."""
    statuses: list = field(default_factory=list)
    """Given in place of the next answers. None answers as usual."""
    redirect: str | None = None
    next_data: bytes | None = None
    """What the file becomes after request number `changes_at`."""
    changes_at: int = 1
    flaps: bool = False
    """Whether the two files then take turns."""
    meeting: tuple = ((), None)
    """The numbers of some requests, and a barrier at which they wait for each other."""
    requests: list = field(default_factory=list)
    connections: int = 0
    sent: int = 0

    def __post_init__(self):
        self.statuses = list(self.statuses)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        self.server.host.connections += 1
        with suppress(ConnectionError):
            super().handle()

    def do_HEAD(self):
        self.answer(*(206, _MULTIPART) if self.server.host.lists else (200, {}))

    def do_GET(self):
        host = self.server.host
        host.requests.append(self.headers)
        if len(host.requests) in host.meeting[0]:
            host.meeting[1].wait(60)
        if host.redirect:
            return self.answer(307, {"Location": host.redirect})
        if host.statuses and (status := host.statuses.pop(0)):
            return self.answer(status, {"Retry-After": "0"})
        tag = 'W/"1"' if host.weak else f'"{hash(host.data)}-{len(host.requests) % host.replicas}"'
        data, headers = host.data, {host.validator: tag} if host.validator else {}
        if len(host.requests) >= host.changes_at:
            host.data, host.next_data = host.next_data or host.data, data if host.flaps else None
        if host.compresses:
            data, headers["Content-Encoding"] = gzip.compress(data), "gzip"
        if not (host.ranges and "Range" in self.headers):
            return self.answer(200, headers, data)
        if "," in self.headers["Range"]:
            spans = [tuple(map(int, span)) for span in re.findall(r"(\d+)-(\d+)", self.headers["Range"])]
            head = b"\r\n--x\r\ncontent-range: bytes %d-%d/%d\r\ncontent-type: a/b\r\n\r\n"
            kept = spans[: len(spans) // 2] if host.lists == "half" else spans
            body = b"".join(head % (a, b, len(data)) + data[a : b + 1] for a, b in kept) + b"\r\n--x--"
            return self.answer(
                *(200, headers, data) if host.lists == "whole" else (206, headers | _MULTIPART, body)
            )
        first, last = map(int, re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"]).groups())
        if first >= len(data):
            return self.answer(416, {"Content-Range": f"bytes */{len(data)}"})
        first = max(first + host.shift, 0)
        body = data[first : min(last + 1, first + host.longest_range)]
        headers["Content-Range"] = f"bytes {first}-{first + len(body) - 1}/{len(data)}"
        return self.answer(206, headers, body)

    def answer(self, status, headers, body=b""):
        host = self.server.host
        self.send_response(status)
        if host.states_length:
            headers["Content-Length"] = len(body)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        part = body[: host.drops_after]
        host.sent += len(part)
        self.close_connection = part != body or not host.states_length
        if status == 200 and host.drops_after:
            host.drops_after *= 2  # Or no later attempt would get any further.
        self.wfile.write(part)
        if host.stalls and part != body:
            self.rfile.read()

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 64


@contextmanager
def hosting(data, **habits):
    with _Server(("127.0.0.1", 0), _Handler) as server:
        server.host = Host(data, f"http://127.0.0.1:{server.server_port}/photo.bmmv", **habits)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.host
        finally:
            server.shutdown()
