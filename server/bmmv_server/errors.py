"""What the server refuses, each with the status that it is answered with."""

from typing import ClassVar

from bmmv import BmmvError, LimitError, OptionError, PictureError


class ServerError(BmmvError):
    """The root of the server's errors. The message is shown to the client."""

    status: ClassVar[int] = 500
    headers: ClassVar[dict[str, str]] = {}


class BadRequestError(ServerError):
    status = 400


class UnauthorizedError(ServerError):
    status = 401
    headers: ClassVar = {"WWW-Authenticate": "Bearer"}


class ForbiddenError(ServerError):
    status = 403


class ExpiredError(ForbiddenError):
    """The signature is right, but its time has passed."""


class NotFoundError(ServerError):
    status = 404


class WithheldError(NotFoundError):
    """The origin refuses a picture, or forbids sharing it. That may pass, so a stored copy is only hidden."""


class ConflictError(ServerError):
    status = 409


class StalledError(ServerError):
    status = 408
    headers: ClassVar = {"Connection": "close"}


class BusyError(ServerError):
    status = 429
    headers: ClassVar = {"Retry-After": "5"}


class AbandonedError(ServerError):
    """Nobody reads this answer. It is counted under nginx's status for the case."""

    status = 499


class OriginError(ServerError):
    """The origin failed, and there is no earlier copy of the picture."""

    status = 502


class UnavailableError(ServerError):
    """The store or the broker cannot be reached. Trying again later may work."""

    status = 503
    headers: ClassVar = {"Retry-After": "5"}


class OriginBusyError(UnavailableError):
    """The origin has asked not to be called before `until`, in seconds since 1970."""

    def __init__(self, until: float) -> None:
        super().__init__(until)
        self.until = until

    def __str__(self) -> str:
        return "the origin has asked for a pause"


class StoreFullError(UnavailableError):
    status = 507


def status_of(error: BmmvError) -> int:
    if isinstance(error, ServerError):
        return error.status
    if isinstance(error, LimitError):
        return 413
    return 422 if isinstance(error, PictureError | OptionError) else 500


def error_with(status: int, message: str) -> BmmvError:
    """Rebuilds the error of a job that failed in another process."""
    return {413: LimitError, 422: PictureError}.get(status, ServerError)(message)
