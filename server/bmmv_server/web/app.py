"""Puts the routes together."""

from importlib.metadata import version
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse
from starlette.routing import Match, Route
from starlette.types import ASGIApp, Scope

from bmmv import BmmvError
from bmmv_server.errors import NotFoundError
from bmmv_server.runtime.service import Service

from .http.problems import problem, problem_for
from .middleware import RequestMiddleware
from .routes import iiif, media, monitoring, pictures, sign_in, site, uploads

_ROUTERS = (
    uploads.router,
    pictures.router,
    media.router,
    iiif.router,
    site.router,
    sign_in.router,
    monitoring.router,
)


def web_app(service: Service) -> ASGIApp:
    app = FastAPIOffline(
        title="bmmv",
        summary="Progressive image streaming: one file per picture, and every prefix of it is a picture.",
        version=version("bmmv"),
        redoc_url=None,
        # Starlette's redirect names a host and a scheme, which it cannot know behind a proxy.
        redirect_slashes=False,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={
            BmmvError: _refused,
            RequestValidationError: _invalid,
            HTTPException: _unrouted,
            Exception: _failed,
        },
    )
    app.state.service = service
    for router in _ROUTERS:
        app.include_router(router)
    return RequestMiddleware(app, service)


async def _refused(request: Request, error: BmmvError) -> Response:
    request.app.state.service.intake.space.note(error)
    answer = problem_for(error)
    if not site.wants_a_page(request):
        return answer
    headers = {
        name: value for name, value in answer.headers.items() if name in ("retry-after", "www-authenticate")
    }
    return await site.refusal_page(request, answer.status_code, str(error), headers)


async def _invalid(request: Request, error: RequestValidationError) -> Response:
    first = error.errors()[0]
    reason = f"{first['loc'][-1]}: {first['msg'].removeprefix('Value error, ')}"
    return (
        await site.refusal_page(request, 422, reason) if site.wants_a_page(request) else problem(422, reason)
    )


async def _unrouted(request: Request, error: HTTPException) -> Response:
    path = request.scope["path"]
    if (
        error.status_code == 404
        and path.endswith("/")
        and _methods_at({**request.scope, "path": path.rstrip("/")})
    ):
        query = request.scope["query_string"].decode("latin-1")
        return RedirectResponse(f"{quote(path.rstrip('/'))}{'?' * bool(query)}{query}")
    if error.status_code == 404 or (error.status_code == 405 and request.method == "GET"):
        return await _refused(request, NotFoundError(f"{path}: Not Found"))
    if error.status_code != 405:
        return problem(error.status_code, f"{path}: {error.detail}", error.headers)
    # Starlette names only the methods of the first route that has the path.
    methods = _methods_at(request.scope)
    allowed = ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
    return problem(405, f"{request.method} is not allowed here", {"Allow": allowed})


def _methods_at(scope: Scope) -> set[str]:
    routes = [route for router in _ROUTERS for route in router.routes] + list(scope["app"].routes)
    return {
        method
        for route in routes
        if isinstance(route, Route) and route.matches(scope)[0] != Match.NONE
        for method in route.methods or ()
    }


async def _failed(request: Request, error: Exception) -> Response:
    """Leaves it to `RequestMiddleware`, which answers for the streams too."""
    raise error
