"""An HTTP origin on loopback, which can be told to misbehave, and which notes what it is asked for."""

import hashlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import unquote

SILENT, STALLED, ENDLESS = "silent", "stalled", "endless"


class Origin(ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files: dict[str, Any] = {}
        """By path: bytes, a status, `SILENT`, `STALLED`, `ENDLESS`, or (302, location)."""
        self.headers: dict[str, dict[str, str]] = {}
        """By path: more for its answers."""
        self.requests: list[tuple[str, int]] = []
        """Each one's path, and the status that it got."""
        self.released = threading.Event()

    def statuses(self, path: str) -> list[int]:
        return [status for asked, status in self.requests if asked == path]


class _Handler(BaseHTTPRequestHandler):
    server: Origin

    def do_GET(self) -> None:
        file = self.server.files.get(unquote(self.path), 404)
        with suppress(ConnectionError):
            if isinstance(file, bytes):
                etag = f'"{hashlib.sha256(file).hexdigest()}"'
                if self.headers["If-None-Match"] == etag:
                    return self._answer(304, {})
                self._answer(200, {"ETag": etag, "Content-Length": str(len(file))})
                self.wfile.write(file)
            elif file == SILENT:
                self.server.requests.append((unquote(self.path), 0))
                self.server.released.wait(60)
            elif file == STALLED:
                self._answer(200, {"Content-Length": "1000"})
                self.server.released.wait(60)
            elif file == ENDLESS:
                self._answer(200, {})
                while True:
                    self.wfile.write(bytes(65536))
            elif isinstance(file, tuple):
                self._answer(file[0], {"Location": file[1]})
            else:
                self._answer(file, {})

    def _answer(self, status: int, headers: dict[str, str]) -> None:
        self.server.requests.append((unquote(self.path), status))
        self.send_response_only(status)
        for name, value in (headers | self.server.headers.get(unquote(self.path), {})).items():
            self.send_header(name, value)
        self.end_headers()


@contextmanager
def run_origin() -> Iterator[Origin]:
    with Origin() as origin:
        threading.Thread(target=origin.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield origin
        finally:
            origin.released.set()
            origin.shutdown()
