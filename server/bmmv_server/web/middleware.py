"""What every request passes through: the prefix, CORS, HEAD, metrics, and the lean way to the streams."""

import logging
import re
import time
from functools import lru_cache, partial

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bmmv import BmmvError
from bmmv_server import metrics
from bmmv_server.errors import ForbiddenError
from bmmv_server.library.records import ID_PATTERN
from bmmv_server.runtime.service import Service
from bmmv_server.signing import Subject

from .access import query_of
from .cors import PREFLIGHT, SHARED_PATHS, is_preflight_to_read, sharing_headers
from .hosts import check_host
from .http.problems import problem, problem_for
from .lookup import locate
from .parameters import SCALES
from .prefix import route_path
from .routes.media import STREAM_ROUTES, deliver_stream
from .routes.site import wants_a_page

log = logging.getLogger(__name__)

_STREAM = re.compile(rf"/images/({ID_PATTERN})\.bmmv|/from/(.+)\.bmmv")
_SCALES: dict[str | None, int | None] = {None: None, **{str(scale): scale for scale in SCALES}}
_METHODS = frozenset(("GET", "HEAD", "POST", "DELETE", "OPTIONS"))
_ALWAYS = [(b"x-content-type-options", b"nosniff")]
# The first stops even an nginx that has been told to ignore Cache-Control.
_PRIVATE = [*_ALWAYS, (b"x-accel-expires", b"0"), (b"vary", b"Authorization")]


class RequestMiddleware:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service, self._settings = app, service, service.settings
        is_private = bool(service.settings.signing_keys)
        self._fixed_headers = _PRIVATE if is_private else _ALWAYS
        self._uncached = (b"cache-control", b"private, no-cache" if is_private else b"no-cache")
        self._deliver = partial(deliver_stream, service)
        self._deliver_remembering = lru_cache(1024)(self._deliver)
        """For public pictures by id, whose headers do not depend on the time."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """A stream is answered by the same calls as in its route, without FastAPI, which takes far longer."""
        start, method, service = time.perf_counter(), scope["method"], self._service
        _, path = route_path(scope, self._settings.root_path)
        try:
            check_host(scope, path, self._settings)
        except ForbiddenError as error:
            return await self._respond(problem_for(error), scope, receive, send, start)
        stream = _STREAM.fullmatch(path) if method in ("GET", "HEAD") else None
        if not stream or (scale := query_of(scope).get("scale")) not in _SCALES:
            return await self._respond(self._app, scope, receive, send, start)
        picture_id, picture_path = stream.groups()
        subject = Subject("id", picture_id) if picture_id else Subject("path", picture_path)
        route = STREAM_ROUTES[subject.kind]
        try:
            picture = await locate(service, scope, subject)
            deliver = self._deliver if picture.until or picture.grant.expires else self._deliver_remembering
            delivery = deliver(picture, _SCALES[scale])
            answer = delivery.answer_to(scope["headers"], method == "HEAD")
            body = await delivery.body_of(answer) if answer.is_small else None
        except Exception as error:
            is_page = isinstance(error, BmmvError) and wants_a_page(Request(scope))
            refusal = self._app if is_page else _problem_for(error, scope)
            return await self._respond(refusal, scope, receive, send, start, route)
        if body is None:
            return await self._respond(delivery, scope, receive, send, start, route)
        headers = answer.headers + self._fixed_headers + sharing_headers(scope, path, self._settings)
        metrics.TRAFFIC.answered(route, method, answer.status, time.perf_counter() - start)
        await send({"type": "http.response.start", "status": answer.status, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    async def _respond(
        self, app: ASGIApp, scope: Scope, receive: Receive, send: Send, start: float, route: str | None = None
    ) -> None:
        """Runs `app` under the prefix, completes and counts its answer, and answers for it if it fails."""
        method = scope["method"] if scope["method"] in _METHODS else "other"
        prefix, path = route_path(scope, self._settings.root_path)
        # A copy, since HEAD is routed as a GET and the ASGI server must still drop the body.
        scope = {**scope, "root_path": prefix, "path": prefix + path, "route": None}
        if method == "HEAD":
            scope |= {"method": "GET", "bmmv.head": True}
        is_preflight = method == "OPTIONS" and is_preflight_to_read(scope)
        is_shared = (scope["method"] == "GET" or is_preflight) and SHARED_PATHS.fullmatch(path)
        started = False

        async def finish_headers(message: Message) -> None:
            nonlocal started
            if message["type"] == "http.response.start":
                started = True
                message["headers"] = headers = [*message["headers"], *self._fixed_headers]
                if is_shared:
                    headers += sharing_headers(scope, path, self._settings)
                if all(name != b"cache-control" for name, _ in headers):
                    headers.append(self._uncached)
                label = route or getattr(scope["route"], "path_format", "other")
                metrics.TRAFFIC.answered(str(label), method, message["status"], time.perf_counter() - start)
            await send(message)

        if is_preflight and is_shared:
            app = Response(status_code=204, headers=PREFLIGHT)
        elif not path:
            query = scope["query_string"].decode("latin-1")
            app = RedirectResponse(f"{prefix}/{'?' * bool(query)}{query}")
        try:
            await app(scope, receive, finish_headers)
        except Exception as error:
            refusal = _problem_for(error, scope)
            # After the headers all that is left is to cut the connection, which uvicorn then does.
            if not started:
                await refusal(scope, receive, finish_headers)


def _problem_for(error: Exception, scope: Scope) -> Response:
    if isinstance(error, BmmvError):
        return problem_for(error)
    log.error("%s %s failed", scope["method"], scope["path"], exc_info=error)
    return problem(500, "the server failed; its log says why")
