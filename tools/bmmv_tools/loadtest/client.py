"""The HTTP client, and the names under which its failures are counted.

It is libcurl, which speaks HTTP/2 and TLS for a fraction of the CPU time that a client in Python needs.
"""

import asyncio
import errno
import io
import ssl
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, closing
from typing import NamedTuple

import certifi
import pycurl
from yarl import URL

TIMEOUT = "timeout"
CORRUPT = "wrong bytes"
DROPPED = "connection dropped"
CUT_SHORT = "body cut short"
BEHIND = "generator out of time"
GENERATOR_LIMITS = {errno.EMFILE: "generator out of files", errno.EADDRNOTAVAIL: "generator out of ports"}

# Shorter than servers keep an idle HTTP/1.1 connection, so that none is closed just as a request sets out.
_KEEP_ALIVE_SECONDS = 2
_MOST_CONNECTIONS = 1000
_MOST_REDIRECTS = 10
_CAUSES = {
    pycurl.E_COULDNT_RESOLVE_HOST: "cannot connect",
    pycurl.E_COULDNT_CONNECT: "cannot connect",
    pycurl.E_OPERATION_TIMEDOUT: TIMEOUT,
    pycurl.E_SSL_CONNECT_ERROR: "TLS failed",
    pycurl.E_PARTIAL_FILE: CUT_SHORT,
    pycurl.E_GOT_NOTHING: DROPPED,
    pycurl.E_SEND_ERROR: DROPPED,
    pycurl.E_RECV_ERROR: DROPPED,
    pycurl.E_HTTP2: DROPPED,
    92: DROPPED,  # CURLE_HTTP2_STREAM, for which pycurl has no name.
}


class Failure(Exception):
    """A request went wrong. `cause` is one of a few short names, and `detail` is for people."""

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(cause, detail)
        self.cause, self.detail = cause, detail

    def __str__(self) -> str:
        return f"{self.cause} ({self.detail})" if self.detail else self.cause


class Enough(Exception):
    """Raised by the receiver of a body to hang up, with no error."""


class Request(NamedTuple):
    url: URL
    headers: Mapping[str, str] = {}
    method: str = "GET"
    body: bytes = b""
    follows_redirects: bool = True


class Answer:
    """Filled in while a request is under way."""

    def __init__(self) -> None:
        self.lines: list[bytes] = []
        self._last_head = b""
        self.url = ""
        """After any redirects."""
        self.seconds: float | None = None
        """From the start of the request, with any handshake, to the answer's first byte."""

    def _head(self) -> bytes:
        """The last one, after any redirects. It is whole once the body has begun or the request has ended."""
        self._last_head = self._last_head or b"".join(self.lines).rstrip().rpartition(b"\r\n\r\n")[2].lower()
        return self._last_head

    @property
    def status(self) -> int:
        return int(self._head().split(None, 2)[1])

    def header(self, name: bytes) -> str | None:
        """Both `name` and the value are in lower case."""
        _, found, rest = self._head().partition(b"\n%b:" % name)
        return rest.partition(b"\n")[0].strip().decode("latin-1") if found else None

    def expect(self, *statuses: int) -> int:
        if (status := self.status) not in statuses:
            raise Failure(f"HTTP {status}")
        return status


Receiver = Callable[[bytes], float]
"""Takes a part of a body, and returns the seconds for which nothing more is to be read."""


class Client:
    """What the sessions of one process have in common. It gives up after `timeout` seconds of silence."""

    def __init__(self, timeout: float, insecure: bool) -> None:
        self.timeout = timeout
        self.transfers = pycurl.AsyncCurlMulti()
        self.transfers.setopt(pycurl.M_MAXCONNECTS, _MOST_CONNECTIONS)
        self.template = pycurl.Curl()
        # Without a folder of certificates, libcurl parses their file once and not for each connection.
        self.template.unsetopt(pycurl.CAPATH)
        for option, value in {
            pycurl.CAINFO: ssl.get_default_verify_paths().cafile or certifi.where(),
            pycurl.SSL_VERIFYPEER: not insecure,
            pycurl.SSL_VERIFYHOST: 0 if insecure else 2,
            pycurl.USERAGENT: "bmmv-loadtest",
            pycurl.PROXY: "",
            pycurl.PROTOCOLS: pycurl.PROTO_HTTP | pycurl.PROTO_HTTPS,
            pycurl.MAXREDIRS: _MOST_REDIRECTS,
            pycurl.PIPEWAIT: True,
            pycurl.NOSIGNAL: True,
        }.items():
            self.template.setopt(option, value)


@asynccontextmanager
async def open_client(timeout: float, insecure: bool) -> AsyncIterator[Client]:
    client = Client(timeout, insecure)
    async with client.transfers:
        yield client


class Session:
    """One visitor's connections. Nobody else uses them, or resumes their TLS sessions."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._connections = pycurl.CurlShare()
        self._connections.setopt(pycurl.SH_SHARE, pycurl.LOCK_DATA_CONNECT)
        self._connections.setopt(pycurl.SH_SHARE, pycurl.LOCK_DATA_SSL_SESSION)
        self.multiplexed = False
        """Whether the last answer came over HTTP/2."""

    def close(self) -> None:
        self._connections.close()

    async def connect(self, url: URL) -> None:
        """Raises a `Failure` if the host cannot be reached. It sends no request."""
        with closing(self._handle(Request(url))) as curl:
            curl.setopt(pycurl.CONNECT_ONLY, True)
            await _Transfer(self._client, curl, Answer(), len).run()

    async def send(self, request: Request, answer: Answer, receive: Receiver) -> None:
        with closing(self._handle(request)) as curl:
            transfer = _Transfer(self._client, curl, answer, receive)
            if request.body:
                transfer.upload(request.body)
            if not self.multiplexed:
                transfer.forbid_repeats()
            try:
                await transfer.run()
            finally:
                if answer.lines:
                    answer.url = curl.getinfo(pycurl.EFFECTIVE_URL)
                    answer.seconds = curl.getinfo(pycurl.STARTTRANSFER_TIME)
                    self.multiplexed = answer.lines[0].startswith(b"HTTP/2")

    async def get(self, request: Request, most: int) -> bytes:
        """A whole body of at most `most` bytes."""
        answer, body = Answer(), bytearray()

        def receive(chunk: bytes) -> float:
            body.extend(chunk)
            if len(body) > most:
                raise Failure("too large", f"over {most // 2**20} MiB")
            return 0

        await self.send(request, answer, receive)
        answer.expect(200)
        return bytes(body)

    def _handle(self, request: Request) -> pycurl.Curl:
        curl = self._client.template.duphandle()
        curl.setopt(pycurl.SHARE, self._connections)
        curl.setopt(pycurl.URL, str(request.url).encode())
        if request.headers:
            curl.setopt(pycurl.HTTPHEADER, [f"{name}: {value}" for name, value in request.headers.items()])
        if request.follows_redirects:
            curl.setopt(pycurl.FOLLOWLOCATION, True)
        if request.method == "HEAD":
            curl.setopt(pycurl.NOBODY, True)
        elif request.method != "GET":
            curl.setopt(pycurl.CUSTOMREQUEST, request.method)
        return curl


class _Transfer:
    """One request's callbacks. No exception may leave them, since libcurl calls them."""

    def __init__(self, client: Client, curl: pycurl.Curl, answer: Answer, receive: Receiver) -> None:
        self._client, self._curl, self._answer, self._receive = client, curl, answer, receive
        self._loop = asyncio.get_running_loop()
        self._heard = self._loop.time()
        self._stopped_by: Exception | None = None
        self._resume: asyncio.TimerHandle | None = None
        self._has_set_out = False
        curl.setopt(pycurl.HEADERFUNCTION, answer.lines.append)
        curl.setopt(pycurl.WRITEFUNCTION, self._write)

    def upload(self, body: bytes) -> None:
        file = io.BytesIO(body)

        def read(size: int) -> bytes:
            self._heard = self._loop.time()
            return file.read(size)

        self._curl.setopt(pycurl.UPLOAD, True)
        self._curl.setopt(pycurl.INFILESIZE_LARGE, len(body))
        self._curl.setopt(pycurl.READFUNCTION, read)

    def forbid_repeats(self) -> None:
        """libcurl would quietly repeat a request whose connection broke, which hides the error.

        Over HTTP/2 it must be free to, because that is how a server retires a connection.
        """
        self._curl.setopt(pycurl.MAXAGE_CONN, _KEEP_ALIVE_SECONDS)
        self._curl.setopt(pycurl.PREREQFUNCTION, self._set_out)

    def _set_out(self, *addresses: object) -> int:
        if self._has_set_out and not self._answer.lines:
            self._stopped_by = Failure(DROPPED)
            return pycurl.PREREQFUNC_ABORT
        self._has_set_out = True
        return pycurl.PREREQFUNC_OK

    def _write(self, chunk: bytes) -> int:
        try:
            pause = self._receive(chunk)
        except Exception as error:
            self._stopped_by = error
            return 0
        self._heard = self._loop.time() + pause
        if pause:
            self._curl.pause(pycurl.PAUSE_RECV)
            self._resume = self._loop.call_later(pause, self._curl.pause, pycurl.PAUSE_CONT)
        return len(chunk)

    def _watch(self) -> None:
        if (left := self._heard + self._client.timeout - self._loop.time()) > 0:
            self._watchdog = self._loop.call_later(left, self._watch)
        elif not self._done.done():
            self._stopped_by = Failure(TIMEOUT)
            self._done.cancel()

    async def run(self) -> None:
        self._done = self._client.transfers.add_handle(self._curl)
        self._watch()
        try:
            await self._done
        except pycurl.error as error:
            self._stopped_by = self._stopped_by or self._failure(*error.args)
        except asyncio.CancelledError:
            task = asyncio.current_task()
            if task and task.cancelling():
                raise
        finally:
            self._watchdog.cancel()
            if self._resume:
                self._resume.cancel()
        if self._stopped_by and not isinstance(self._stopped_by, Enough):
            raise self._stopped_by

    def _failure(self, code: int, detail: str) -> Failure:
        if code == pycurl.E_PEER_FAILED_VERIFICATION:
            return Failure("TLS failed", f"{detail}; --insecure accepts any certificate")
        limit = GENERATOR_LIMITS.get(self._curl.getinfo(pycurl.OS_ERRNO))
        return Failure(limit or _CAUSES.get(code, "bad response"), detail)
