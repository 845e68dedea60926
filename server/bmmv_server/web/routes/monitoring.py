"""Routes for those who watch the server."""

from contextlib import suppress
from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from bmmv_server.errors import NotFoundError, StoreFullError, UnavailableError
from bmmv_server.library.records import Model
from bmmv_server.web.http.problems import documented
from bmmv_server.web.parameters import CurrentService

router = APIRouter(tags=["monitoring"])


class Health(Model):
    status: Literal["ok"]
    pending: int
    """Pictures that are arriving, waiting or being encoded at this server, the served folder's included."""
    compiling: bool
    """Whether pictures are waiting for the codec to be compiled or loaded."""


@router.get("/healthz", responses=documented(422, 503))
async def health(service: CurrentService, writes: bool = True) -> Health:
    """Asks the store. Unless `writes` is false, it also asks the broker and looks for room on the disk."""
    try:
        await service.check_health(writes=writes)
    except StoreFullError as error:
        raise UnavailableError(str(error)) from error
    return Health(status="ok", pending=service.pending, compiling=service.kernels.compiling)


@router.get("/may-cache/{id}", status_code=204, include_in_schema=False)
async def may_cache(id: str, service: CurrentService) -> Response:
    """Tells a proxy whether its copies of a picture may still go to everyone. nginx needs a 204 anyway."""
    with suppress(NotFoundError):
        if not service.settings.signing_keys and await service.streams.open(id):
            return Response(status_code=204)
    return Response(status_code=204, headers={"X-Withdrawn": "1"})


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics() -> Response:
    """In Prometheus's text format."""
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)
