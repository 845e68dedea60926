"""What an origin has to do."""

import re
from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, Protocol

from bmmv_server.errors import WithheldError

REFUSALS = (401, 403, 451)
"""S3 and CloudFront also answer 403 for a missing file, unless the reader may list the bucket."""
_NOT_FOR_SHARING = re.compile(r"(?:^|,)\s*(private|no-store)\s*(?:$|[,;])", re.IGNORECASE)


class Download(NamedTuple):
    chunks: AsyncIterator[bytes]
    size: int
    """0 if the origin does not say."""
    conditions: dict[str, str]
    """The headers that will ask whether the file has changed."""


class Origin(Protocol):
    name: str
    """Its URL, without a password or a query."""

    def open(self, path: str, conditions: Mapping[str, str]) -> AbstractAsyncContextManager[Download | None]:
        """None if the file is unchanged.

        Raises `NotFoundError`, `WithheldError`, `OriginBusyError` or `OriginError`, which name no address.
        """

    async def close(self) -> None: ...


def require_public(path: str, cache_control: str) -> None:
    if found := _NOT_FOR_SHARING.search(cache_control):
        raise WithheldError(
            f"the origin marks {path} as {found[1].lower()}, so it is served only with BMMV_SIGNING_KEYS"
        )
