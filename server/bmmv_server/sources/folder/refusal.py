"""Why a file gave no picture, and when to try it again."""

import math
import time
from typing import NamedTuple

from bmmv import BmmvError, LimitError, PictureError
from bmmv_ingest.scan import Signature
from bmmv_server.errors import ServerError

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 2, 3600


class Refusal(NamedTuple):
    signature: Signature
    error: BmmvError
    pause: float
    until: float

    @classmethod
    def after(cls, error: Exception, signature: Signature, before: "Refusal | None") -> "Refusal":
        """A fault in the file stands until the file changes. Any other, such as a read error, may pass."""
        is_read_error = isinstance(error.__cause__, OSError) and error.__cause__.errno is not None
        if isinstance(error, PictureError | LimitError) and not is_read_error:
            return cls(signature, type(error)(str(error)), 0, math.inf)
        pause = min(max(2 * before.pause if before else 0, _FIRST_PAUSE_SECONDS), _LONGEST_PAUSE_SECONDS)
        reason = str(error.strerror if isinstance(error, OSError) else error)
        return cls(signature, ServerError(reason), pause, time.monotonic() + pause)
