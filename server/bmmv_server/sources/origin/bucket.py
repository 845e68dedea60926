"""An origin in a bucket of S3 or one of its look-alikes."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from obstore.exceptions import BaseError, NotModifiedError, PermissionDeniedError, UnauthenticatedError

from bmmv_server.errors import NotFoundError, OriginError, WithheldError
from bmmv_server.store.s3 import cause_of, open_bucket

from .compression import decoded
from .interface import Download, require_public

_CHUNK = 256 << 10


class BucketOrigin:
    """See `Origin` for the methods."""

    def __init__(self, url: str, *, public: bool) -> None:
        self._bucket, self.name, self._public = open_bucket(url), url.rstrip("/") + "/", public

    @asynccontextmanager
    async def open(self, path: str, conditions: Mapping[str, str]) -> AsyncIterator[Download | None]:
        try:
            yield await self._download(path, conditions.get("If-None-Match"))
        except BaseError as error:
            is_refusal = isinstance(error, PermissionDeniedError | UnauthenticatedError)
            if is_refusal or "451 Unavailable" in str(error):
                raise WithheldError(f"the origin has no {path}, or refuses the AWS credentials") from error
            raise OriginError(f"the origin did not deliver {path}: {cause_of(error)}") from error

    async def _download(self, path: str, etag: str | None) -> Download | None:
        is_unchanged = False
        try:
            try:
                found = await self._bucket.get_async(path, options={"if_none_match": etag} if etag else {})
            except NotModifiedError:
                # Its Cache-Control can change under the same ETag, and obstore drops a 304's headers.
                found, is_unchanged = await self._bucket.get_async(path, options={"head": True}), True
        except FileNotFoundError as error:
            if "NoSuchBucket" in str(error):
                raise OriginError("the origin's bucket does not exist") from error
            raise NotFoundError(f"the origin has no {path}") from None
        headers, size, etag = found.attributes, found.meta["size"], found.meta["e_tag"]
        if self._public:
            require_public(path, headers.get("Cache-Control", ""))
        if is_unchanged:
            return None
        chunks = (bytes(chunk) async for chunk in found.stream(_CHUNK))
        return Download(
            decoded(chunks, headers.get("Content-Encoding", "")),
            size,
            {"If-None-Match": etag} if etag else {},
        )

    async def close(self) -> None:
        pass
