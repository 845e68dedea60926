"""The store in a bucket of S3 or one of its look-alikes."""

import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cache, partial
from http import HTTPStatus
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import httpx
import obstore.store
from obstore.exceptions import (
    AlreadyExistsError,
    BaseError,
    GenericError,
    PermissionDeniedError,
    PreconditionError,
    UnauthenticatedError,
)

from bmmv import OptionError
from bmmv_server.errors import UnavailableError
from bmmv_server.settings import is_loopback

from .interface import Stat

if TYPE_CHECKING:
    from obstore.store import RetryConfig

T = TypeVar("T")

# obstore's defaults keep retrying for three minutes. These outlast a blip and then give up.
_RETRIES: "RetryConfig" = {
    "max_retries": 4,
    "retry_timeout": timedelta(seconds=3),
    "backoff": {"init_backoff": timedelta(milliseconds=50), "max_backoff": timedelta(seconds=0.5), "base": 2},
}
# Some stores allow one write a second to a key, so the pauses between a write's attempts must add up to more.
_WRITE_RETRIES: "RetryConfig" = {
    "max_retries": 5,
    "retry_timeout": timedelta(seconds=8),
    "backoff": {"init_backoff": timedelta(seconds=0.25), "max_backoff": timedelta(seconds=1), "base": 2},
}
# The time limit counts from the first attempt, and one attempt at a large blob may take minutes.
_UPLOAD_RETRIES: "RetryConfig" = {**_WRITE_RETRIES, "retry_timeout": timedelta(minutes=10)}
_REPEAT_PAUSES = (0.1, 0.4, 1.0)
_SILENCE = timedelta(seconds=4)
# The time that a request's body takes to send counts as silence.
_SILENCE_WHILE_UPLOADING = timedelta(seconds=30)
_SIGNATURE_LIFE = timedelta(minutes=15)
_SMALL_BLOB = 64 * 1024
_PARTS_AT_ONCE = 4
_LOCATION = re.compile(r"s3://([\w.-]+)(?:/(.*))?", re.ASCII)
_CREDENTIALS = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
)


def require_credentials(environment: Mapping[str, str]) -> None:
    """Without any, obstore would ask the cloud's metadata address, and off EC2 fail with a timeout."""
    wants_instance_role = environment.get("AWS_EC2_METADATA_DISABLED", "").lower() == "false"
    if not wants_instance_role and not any(environment.get(name) for name in _CREDENTIALS):
        raise OptionError(
            "an s3:// bucket needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "
            "or AWS_EC2_METADATA_DISABLED=false to use an EC2 instance's role"
        )


def open_bucket(
    location: str, silence: timedelta = _SILENCE, retries: "RetryConfig" = _RETRIES
) -> obstore.store.S3Store:
    match = _LOCATION.fullmatch(location)
    if not match:
        raise OptionError(f"a bucket must look like s3://BUCKET/PREFIX, not {location}")
    require_credentials(os.environ)
    try:
        return _connect(match[1], (match[2] or "").strip("/"), silence, retries)
    except OptionError:
        raise
    except (BaseError, ValueError) as error:
        raise OptionError(f"{location}: {str(error).splitlines()[0]}") from error


def _connect(bucket: str, prefix: str, silence: timedelta, retries: "RetryConfig") -> obstore.store.S3Store:
    endpoints = (os.environ.get(f"AWS_ENDPOINT{suffix}", "") for suffix in ("_URL_S3", "_URL", ""))
    endpoint = next(filter(None, endpoints), None)
    if endpoint and not re.match(r"https?://\S+$", endpoint):
        raise OptionError(f"AWS_ENDPOINT_URL must look like https://HOST, not {endpoint!r}")
    return obstore.store.S3Store(
        bucket,
        prefix=prefix or None,
        retry_config=retries,
        # A plain DELETE is what every look-alike understands.
        disable_bulk_delete=True,
        client_options={
            "allow_http": bool(endpoint and endpoint.startswith("http://")),
            "connect_timeout": timedelta(seconds=2),
            "read_timeout": silence,
            # This one covers the whole body, which may be a large original.
            "timeout": timedelta(minutes=10),
        },
    )


def cause_of(error: Exception) -> str:
    """Clients see this, so it names neither the endpoint nor the bucket."""
    if isinstance(error, PermissionDeniedError | UnauthenticatedError):
        return "the store refuses the AWS credentials"
    if code := re.search(r"<Code>(\w+)</Code>", str(error)):
        return "the bucket does not exist" if code[1] == "NoSuchBucket" else f"the store answered {code[1]}"
    if "incorrectly configured region" in str(error):
        return "the bucket is in another region than AWS_REGION"
    return "the store cannot be reached"


@contextmanager
def _translated(*, may_be_absent: bool = False) -> Iterator[None]:
    """With `may_be_absent`, a missing blob just ends the block."""
    try:
        yield
    except (BaseError, FileNotFoundError) as error:
        if may_be_absent and isinstance(error, FileNotFoundError) and "NoSuchBucket" not in str(error):
            return
        raise UnavailableError(cause_of(error)) from error


def _with_repeats(request: Callable[[], T]) -> T:
    """Repeats a write in the two cases that obstore gives up on.

    S3's 409 means "try again", but obstore reports it as it does a key that is taken. And after a silence it
    repeats only a plain PUT, though SeaweedFS can hold any write for seconds while others change the key.
    """
    deadline = time.monotonic() + _WRITE_RETRIES["retry_timeout"].total_seconds()
    for pause in _REPEAT_PAUSES:
        try:
            return request()
        except AlreadyExistsError:
            pass
        except GenericError as error:
            if "TimedOut" not in str(error) or time.monotonic() > deadline:
                raise
        time.sleep(pause)
    return request()


@cache
def _http_client(host: str) -> httpx.Client:
    timeout = httpx.Timeout(_SILENCE.total_seconds(), connect=2)
    # A proxy that the environment names could not reach this machine.
    return httpx.Client(timeout=timeout, verify=httpx.create_ssl_context(), trust_env=not is_loopback(host))


class S3Store:
    """See `Store` for the methods."""

    is_local = False
    folder: Path | None = None

    def __init__(self, location: str) -> None:
        self.location = location
        self._reader = open_bucket(location)
        self._writer = open_bucket(location, _SILENCE, _WRITE_RETRIES)
        self._uploader = open_bucket(location, _SILENCE_WHILE_UPLOADING, _UPLOAD_RETRIES)

    def stat(self, key: str) -> Stat | None:
        with _translated(may_be_absent=True):
            found = self._reader.head(key)
            return Stat(found["size"], found["last_modified"].timestamp())
        return None

    def read(self, key: str, span: tuple[int, int] | None = None) -> bytes | None:
        with _translated(may_be_absent=True):
            if span is None:
                return self._reader.get(key).bytes().to_bytes()
            try:
                if span[0] < span[1]:
                    return self._reader.get_range(key, start=span[0], end=span[1]).to_bytes()
            except BaseError as error:
                if "InvalidRange" not in str(error):
                    raise
            return b"" if self.stat(key) else None
        return None

    def write(self, key: str, data: bytes | Path) -> None:
        small = (data.stat().st_size if isinstance(data, Path) else len(data)) <= _SMALL_BLOB
        client = self._writer if small else self._uploader
        with _translated():
            _with_repeats(partial(client.put, key, data, max_concurrency=_PARTS_AT_ONCE))

    def create(self, key: str, data: bytes) -> bool:
        def attempt() -> bool:
            try:
                self._writer.put(key, data, mode="create")
            except AlreadyExistsError:
                if self.stat(key) is None:
                    raise
                return False
            return True

        with _translated():
            return _with_repeats(attempt)

    def delete(self, key: str) -> None:
        with _translated(may_be_absent=True):
            _with_repeats(partial(self._writer.delete, key))

    def swap(self, key: str, old: bytes, new: bytes | None) -> None:
        with _translated(may_be_absent=True), suppress(PreconditionError):
            found = self._reader.get(key)
            etag = found.meta["e_tag"] or "*"
            if found.bytes().to_bytes() != old:
                return
            if new is None:
                self._delete_if_match(key, etag)
            else:
                _with_repeats(partial(self._writer.put, key, new, mode={"e_tag": etag}))

    def _delete_if_match(self, key: str, etag: str) -> None:
        """However late this request is carried out, it spares a newer blob. obstore can only sign it."""
        url = obstore.sign(self._writer, "DELETE", key, _SIGNATURE_LIFE)
        cause = "the store cannot be reached"
        for pause in (0, *_REPEAT_PAUSES):
            time.sleep(pause)
            try:
                answer = _http_client(httpx.URL(url).host).delete(url, headers={"If-Match": etag})
            except httpx.TransportError:
                continue
            if answer.is_success or answer.status_code in (
                HTTPStatus.NOT_FOUND,
                HTTPStatus.PRECONDITION_FAILED,
            ):
                return None
            if answer.status_code == HTTPStatus.NOT_IMPLEMENTED:
                return self.delete(key)
            cause = f"the store answered {answer.status_code}"
        raise UnavailableError(cause)

    def keys(self, prefix: str, after: str, limit: int) -> list[str]:
        with _translated():
            pages = self._reader.list(prefix or None, offset=after or None, chunk_size=max(limit, 1))
            found = (blob["path"] for blob in islice(chain.from_iterable(pages), limit))
            # SeaweedFS can list other prefixes' keys when `after` lies beyond this one's.
            return [key for key in found if key.startswith(prefix)]
