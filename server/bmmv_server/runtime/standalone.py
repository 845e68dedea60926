"""Runs the server: its socket, its console, and a shutdown that loses nothing."""

import asyncio
import logging
import signal
import socket
import sys
from collections.abc import Coroutine
from types import FrameType
from typing import Any, cast

import uvicorn
import uvloop
from starlette.types import ASGIApp
from tqdm.contrib.logging import logging_redirect_tqdm

from bmmv import OptionError
from bmmv_ingest.machine import allow_many_files
from bmmv_ingest.scan import Source
from bmmv_server.library.library import Library
from bmmv_server.library.records import as_text
from bmmv_server.settings import Settings
from bmmv_server.sources.origin.fetcher import open_origin
from bmmv_server.web.app import web_app
from bmmv_server.web.http.connection import KEEP_ALIVE_SECONDS, Connections
from bmmv_server.web.owner import sign_in_code

from .service import Service, open_library, served_folder

log = logging.getLogger(__name__)
_BACKLOG = 4096
_UNSENT_BYTES = 32 << 10


class _OneLine(logging.Formatter):
    """A file's name cannot forge a line of the log, or command the terminal."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return as_text(super().formatMessage(record))


class Server(uvicorn.Server):
    def __init__(self, app: ASGIApp, service: Service, *, is_proxy: bool = False) -> None:
        """A proxy takes WebSockets, and leaves the date to the site."""
        self._connections = Connections(app, service.settings.upload_timeout, websockets=is_proxy)
        config = uvicorn.Config(
            self._connections.app,
            interface="asgi3",
            http=cast(type[asyncio.Protocol], self._connections),
            ws="auto" if is_proxy else "none",
            date_header=not is_proxy,
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            backlog=_BACKLOG,
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            # A little longer than jobs get, so that the uploads that wait for them can be answered.
            timeout_graceful_shutdown=int(service.settings.shutdown_grace) + 1,
        )
        super().__init__(config)
        self._service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """A second signal ends the process at once, which the store is made to bear."""
        if self.should_exit:
            signal.signal(sig, signal.SIG_DFL)
            signal.raise_signal(sig)
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        if self._service.pending:
            log.info("Finishing the work in hand. Signal again to stop at once; nothing is lost either way.")
        # A reader that is cut off can resume with a range.
        cut_off = asyncio.get_running_loop().call_later(
            self._service.settings.shutdown_grace + 0.5, self._connections.abort
        )
        await asyncio.gather(super().shutdown(sockets), self._service.finish_work())
        cut_off.cancel()


def serve(settings: Settings) -> None:
    source = served_folder(settings)
    open_origin(settings)  # A wrong URL is refused before a store is made.
    with listen(settings) as listener:
        library = open_library(settings)
        run_process(_run(settings, library, source, listener))


def run_process(main: Coroutine[Any, Any, None]) -> None:
    allow_many_files()
    # The loop gives up the GIL for each request, and a busy thread would keep it for 5 ms every time.
    sys.setswitchinterval(0.0002)
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    for package in "bmmv_server", "bmmv_ingest":
        logging.getLogger(package).setLevel(logging.INFO)
    # The parser logs every malformed form, and the client is told of those.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
    with logging_redirect_tqdm():
        uvloop.run(main)


async def _run(settings: Settings, library: Library, source: Source | None, listener: socket.socket) -> None:
    service = Service(settings, library, source)
    try:
        server = Server(web_app(service), service)
        with server.capture_signals():
            await service.start()
            _announce(service, listener.getsockname()[1])
            await server.serve([listener])
    finally:
        await service.close()


def listen(settings: Settings) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)[
            0
        ]
        listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if hasattr(socket, "TCP_NOTSENT_LOWAT"):
            # Connections inherit it. Otherwise the kernel queues megabytes for each slow reader.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
        listener.bind(address)
        listener.listen(_BACKLOG)
    except OSError as error:
        raise OptionError(
            f"cannot listen on {settings.host} port {settings.port}: {error.strerror} (see --host and --port)"
        ) from None
    return listener


def _announce(service: Service, port: int) -> None:
    settings, library = service.settings, service.library
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    what = (
        "the demo photographs" if settings.demo else settings.folder or service.paths.origin_name or "uploads"
    )
    lines = [as_text(f"Serving {what} at http://{host}:{port}")]
    # The log of a server that was given its token is often collected, and read by others.
    if settings.owner_token and (not settings.token or sys.stdout.isatty()):
        here = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}.get(host, host)
        link = f"http://{here}:{port}{settings.root_path}/sign-in?code={sign_in_code(settings.owner_token)}"
        lines.append(f"To browse as the owner, open {link}")
    print("\n".join(lines), flush=True)
    log.info("The store is %s", library.store.location)
    if reason := settings.why_read_only:
        log.warning("Note: %s.", reason)
    if settings.signing_keys:
        log.info("Pictures are private. 'bmmv sign /' prints an address that opens the gallery.")
    elif not settings.publishes_gallery:
        log.info("Only the owner can list and browse the pictures. --gallery lets anyone.")
