"""`ProgressiveImages`: rewrites an ASGI app's pages, and serves their streams and scripts."""

import asyncio
import hashlib
import re
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from cachetools import LRUCache
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bmmv import BmmvError
from bmmv_pages import SCRIPTS
from bmmv_server.errors import NotFoundError
from bmmv_server.library.records import ID_PATTERN
from bmmv_server.runtime.embedded import Application
from bmmv_server.runtime.service import Fetching, Service
from bmmv_server.web.http.problems import problem_for

from .answers import Answer
from .asking import AppTransport
from .conversion import Conversion
from .names import OWN_PATH, place_of, target_of
from .origin import SiteOrigin
from .pictures import Picture, Pictures
from .settings import SiteSettings
from .tokens import Blanked

_ROUTES = re.compile(
    rf"/images/({ID_PATTERN})\.(?:bmmv|jpg|webp)|/static/(?:{'|'.join(map(re.escape, SCRIPTS))})|/healthz"
)
"""All of the service that a site shows. Visitors cannot list, upload or have anything fetched."""
_POLICIES = ("content-security-policy", "content-security-policy-report-only")
_LONG_PAGE = 300_000
"""A longer one is worked on in a thread, so that it does not hold up other visitors."""
_REMEMBERED_BYTES = 8 << 20
_ENTRY_BYTES, _NAME_BYTES = 4000, 300


class _Converted(NamedTuple):
    """The same page with the same pictures gives the same result, whoever the site has sent it to."""

    names: list[str]
    pictures: dict[str, Picture | None]
    page: bytes | None

    def size(self) -> int:
        return _ENTRY_BYTES + _NAME_BYTES * len(self.names) + len(self.page or b"")


class ProgressiveImages:
    """Wraps an ASGI app so that the pictures in its pages stream: `app = ProgressiveImages(app)`.

    Pictures are asked of the app, but those under the URL `prefix` come from `folder` or `origin` if one is
    given. `enlarge` opens links to pictures in the viewer, and `quality` is from 1 to 100. The other settings
    are those of `create_app`, such as `store`.
    """

    def __init__(self, app: ASGIApp, **settings: Any) -> None:
        self.app, self.settings = app, SiteSettings.read(settings, str)
        own = self.settings.for_the_service()
        self._transport = AppTransport(app, own.upload_timeout)
        self._pictures = Pictures(self.service, own)
        self._converted: LRUCache[object, _Converted] = LRUCache(_REMEMBERED_BYTES, _Converted.size)
        origin = partial(SiteOrigin, self.settings, self._transport, self._pictures.note_download)
        origin()  # A wrong folder or URL is refused now, and not by the first request.
        self._service = Application(own, Fetching(origin, self.settings.quality))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, partial(self._close_at_shutdown, receive), send)
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        self._note(scope)
        mount = scope.get("root_path", "")
        if (path := scope["path"].removeprefix(mount)).startswith(f"{OWN_PATH}/"):
            return await self._serve(scope, receive, send, mount + OWN_PATH, path.removeprefix(OWN_PATH))
        # The app may change its scope, as a router does on the way to a mount.
        answer = Answer(asked := dict(scope), send, partial(self._convert, asked))
        try:
            await self.app(scope, receive, answer.send)
        finally:
            await answer.release()

    async def service(self) -> Service:
        """It starts when it is first needed, since not every app passes the lifespan's events on."""
        return await self._service.service()

    async def close(self) -> None:
        await self._pictures.close()
        await self._service.close()

    async def _close_at_shutdown(self, receive: Receive) -> Message:
        if (message := await receive())["type"] == "lifespan.shutdown":
            await self.close()
        return message

    async def _serve(self, scope: Scope, receive: Receive, send: Send, root: str, path: str) -> None:
        try:
            if not (route := _ROUTES.fullmatch(path)) or scope["method"] not in ("GET", "HEAD"):
                raise NotFoundError("there is nothing here but the streams and scripts that pages name")
            if route[1]:
                await self._pictures.confirm(route[1])
        except BmmvError as error:
            return await problem_for(error)(scope, receive, send)
        await self._service({**scope, "root_path": root, "path": root + path}, receive, send)

    def _note(self, scope: Scope) -> None:
        """Before the app sees the request, since it adds what it learns of the visitor to the state."""
        if not self._transport.base:
            base = {name: scope[name] for name in ("root_path", "server", "app") if name in scope}
            self._transport.base = base | {"state": dict(scope.get("state", {}))}

    async def _convert(self, scope: Scope, content: bytes, headers: Headers) -> bytes | None:
        blanked = Blanked.of(content)
        page = await self._convert_remembering(scope, blanked.page, headers)
        return content if page is blanked.page else page and blanked.filled(page)

    async def _convert_remembering(self, scope: Scope, content: bytes, headers: Headers) -> bytes | None:
        if not (place := place_of(scope)):
            return None
        policies = [policy for name in _POLICIES for policy in headers.getlist(name)]
        target, root = target_of(scope), f"{scope.get('root_path', '')}{OWN_PATH}/"
        key = (hashlib.sha256(content).digest(), place, target, root, *policies)
        if last := self._converted.get(key):
            pictures = await self._pictures.at_hand(last.names)
            if pictures == last.pictures:
                return last.page or (content if last.names else None)
        read = partial(Conversion, content, policies, place, target, self.settings)
        is_long = len(content) > _LONG_PAGE
        conversion = await asyncio.to_thread(read) if is_long else read()
        pictures, page = pictures if last else await self._pictures.at_hand(conversion.names), None
        if pictures:
            write = partial(conversion.converted, pictures, root)
            page = await asyncio.to_thread(write) if is_long else write()
        with suppress(ValueError):  # It is too large to remember.
            self._converted[key] = _Converted(conversion.names, pictures, page)
        return page or (content if conversion.names else None)
