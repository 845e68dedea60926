"""The one shape of every error."""

import json
import math
import time
from collections.abc import Mapping
from typing import Any

from starlette.responses import Response

from bmmv import BmmvError
from bmmv_server.errors import OriginBusyError, ServerError, status_of
from bmmv_server.library.entries import Failure

_MEANINGS = {
    400: "The request is malformed",
    401: "The token or the signature is missing, or the token is wrong",
    403: "The signature is wrong or expired, the server is read-only, or another site's page tried to write",
    404: "There is no such thing",
    408: "The upload stalled",
    409: "The picture is held only by others",
    412: "A precondition is false",
    413: "The picture is past a limit",
    416: "The range is malformed or lies past the end",
    422: "A parameter is invalid, or the file is not a picture that can be read",
    429: "Too many pictures are waiting; see Retry-After",
    502: "The origin failed, and there is no earlier copy",
    503: "The store or the broker is down, or the origin is busy; see Retry-After",
    507: "The store's disk is full",
}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    body = json.dumps({"status": status, "detail": detail})
    return Response(body, status, {"Cache-Control": "no-store", **(headers or {})}, "application/json")


def problem_for(error: BmmvError) -> Response:
    if isinstance(error, OriginBusyError):
        seconds = max(math.ceil(error.until - time.time()), 1)
        return problem(error.status, str(error), {"Retry-After": str(seconds)})
    return problem(status_of(error), str(error), error.headers if isinstance(error, ServerError) else None)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that may fail in these ways."""
    return {status: {"model": Failure, "description": _MEANINGS[status]} for status in statuses}
