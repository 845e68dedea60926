"""The service as an ASGI app, to mount in another.

A mounted app gets no lifespan events. So it starts with its first request, and stops when the event loop
cancels its tasks, as `asyncio.run` does on the way out.
"""

import asyncio
import contextvars
from collections.abc import Iterable
from typing import Any, NamedTuple

from starlette.types import ASGIApp, Receive, Scope, Send

from bmmv import BmmvError
from bmmv_server.library.records import Record
from bmmv_server.settings import Settings
from bmmv_server.signing import DEFAULT_SECONDS, expiry_after, with_signature
from bmmv_server.sources.origin.fetcher import open_origin
from bmmv_server.web.app import web_app
from bmmv_server.web.http.problems import problem_for
from bmmv_server.web.lookup import record_at

from .service import Fetching, Service, open_library, served_folder

_LOOKUPS_AT_ONCE = 16


def create_app(**settings: Any) -> "Application":
    """The whole service as an ASGI app: `app.mount("/pictures", create_app(folder="media"))`.

    Settings are `folder` and the names of the BMMV_* variables, in lower case and without that prefix. The
    variables give those that are left out.
    """
    return Application(Settings.read(settings, str))


class _Started(NamedTuple):
    service: Service
    app: ASGIApp


class Application:
    def __init__(self, settings: Settings, fetching: Fetching | None = None) -> None:
        self._fetching = fetching
        self._settings, self._source = settings, served_folder(settings)
        open_origin(settings)  # A wrong URL is refused now, and not by the first request.
        self._library = open_library(settings)
        self._life: asyncio.Task[None] | None = None
        self._started: asyncio.Future[_Started]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._follow_lifespan(receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            try:
                app = (await self._running()).app
            except BmmvError as error:
                app = problem_for(error)
            await app(scope, receive, send)

    async def records(self, paths: Iterable[str], *, seconds: float = DEFAULT_SECONDS) -> list[Record]:
        """The records of the pictures at these paths, for `page_markup`. They are encoded first if need be.

        With signing keys, each `url` is signed for `seconds`. A path with no picture raises a `BmmvError`.
        """
        service, places = (await self._running()).service, asyncio.Semaphore(_LOOKUPS_AT_ONCE)
        expires = expiry_after(seconds)

        async def record(path: str) -> Record:
            async with places:
                return with_signature(await record_at(service, path), self._settings.signing_keys, expires)

        return await service.placeholders.added_to(await asyncio.gather(*map(record, paths)))

    async def service(self) -> Service:
        return (await self._running()).service

    async def start(self) -> None:
        """Begins to encode the folder without waiting for a request."""
        await self._running()

    async def close(self) -> None:
        """Gives the work in hand its time of grace, and stops. A later request starts the app again."""
        if life := self._life:
            await (await self._running()).service.finish_work()
            life.cancel()
            await asyncio.wait([life])

    async def _running(self) -> _Started:
        loop = asyncio.get_running_loop()
        if self._life is None or self._life.get_loop() is not loop:
            self._started = loop.create_future()
            # With a context of its own, so that it does not keep the first request's alive.
            self._life = loop.create_task(self._live(self._started), context=contextvars.Context())
        return self._started.result() if self._started.done() else await asyncio.shield(self._started)

    async def _live(self, started: asyncio.Future[_Started]) -> None:
        service = None
        try:
            service = Service(self._settings, self._library, self._source, self._fetching)
            await service.start()
            started.set_result(_Started(service, web_app(service)))
            await asyncio.Event().wait()
        except Exception as error:
            started.set_exception(error)
        finally:
            started.cancel()
            if self._life is asyncio.current_task():
                self._life = None
            if service:
                await service.close()

    async def _follow_lifespan(self, receive: Receive, send: Send) -> None:
        for step, event in ((self.start, "startup"), (self.close, "shutdown")):
            await receive()
            try:
                await step()
            except BmmvError as error:
                await send({"type": f"lifespan.{event}.failed", "message": str(error)})
                return
            await send({"type": f"lifespan.{event}.complete"})
