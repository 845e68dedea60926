"""A proxy before the S3 server that spoils the requests it is told to."""

import http.client
import threading
import time
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

REFUSALS = {401: "Unauthorized", 403: "AccessDenied", 451: "Unavailable"}
CODES = {409: "ConditionalRequestConflict", 429: "SlowDown", 500: "InternalError", 503: "SlowDown"}
LOST, SPOILED = "lost", "spoiled"
"""The request takes effect, and then its answer never comes, or comes as a 500."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with self.server.lock:
            fault = self.server.fault(self.command, self.path)
        if fault in CODES | REFUSALS:
            return self.refuse(fault)
        if isinstance(fault, tuple):
            time.sleep(fault[0])
            if fault[1]:
                return self.refuse(fault[1])
        with closing(http.client.HTTPConnection(self.server.upstream, timeout=60)) as upstream:
            upstream.request(self.command, self.path, body, dict(self.headers))
            response = upstream.getresponse()
            content = response.read()
        if fault == LOST:
            self.close_connection = True
        elif fault == SPOILED:
            self.refuse(500)
        else:
            headers = {name.title(): value for name, value in response.getheaders()}
            headers = {name: headers[name] for name in headers.keys() - {"Connection", "Transfer-Encoding"}}
            self.answer(response.status, headers, content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    def refuse(self, status):
        self.answer(status, {}, f"<Error><Code>{(CODES | REFUSALS)[status]}</Code></Error>".encode())

    def answer(self, status, headers, body):
        with suppress(ConnectionError):
            self.send_response_only(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(b"" if self.command == "HEAD" else body)


@contextmanager
def faulty_s3(url):
    """Set the proxy's `fault` to a function of method and path.

    It returns None, a status of `CODES` or `REFUSALS`, `LOST`, `SPOILED`, or seconds to wait with a status
    or None.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as proxy:
        proxy.upstream, proxy.url = url.removeprefix("http://"), f"http://127.0.0.1:{proxy.server_port}"
        proxy.fault, proxy.lock = lambda method, path: None, threading.Lock()
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
