"""An origin on HTTP or HTTPS."""

import time
from collections.abc import AsyncIterator, Mapping
from contextlib import aclosing, asynccontextmanager, suppress
from email.utils import mktime_tz, parsedate_tz
from urllib.parse import quote, unquote

import httpx

from bmmv import OptionError
from bmmv_server.errors import NotFoundError, OriginBusyError, OriginError, WithheldError
from bmmv_server.settings import is_loopback
from bmmv_server.sources.safe_paths import stays_inside

from .compression import decoded
from .interface import REFUSALS, Download, require_public

_MOST_REDIRECTS = 5
_USUAL_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 5, 600
"""For a Retry-After that is missing, and for one that would hide withdrawals for too long."""
_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class WebOrigin:
    """See `Origin` for the methods."""

    def __init__(
        self, url: str, timeout: float, *, public: bool, transport: httpx.AsyncBaseTransport | None = None
    ) -> None:
        try:
            given = httpx.URL(url)
        except httpx.InvalidURL:
            given = httpx.URL()
        if given.scheme not in ("http", "https") or not given.host:
            raise OptionError(
                "the origin must look like https://HOST/PATH, http://HOST/PATH or s3://BUCKET/PREFIX"
            )
        path, separator, query = given.raw_path.partition(b"?")
        self._query = (separator + query).decode()
        self._root = given.copy_with(userinfo=b"", raw_path=path.rstrip(b"/") + b"/", fragment=None)
        self.name, self._public = str(self._root), public
        self._paused_until = 0.0
        self._client = httpx.AsyncClient(
            auth=(given.username, given.password) if given.userinfo else None,
            headers={"User-Agent": "bmmv", "Accept-Encoding": "identity"},
            timeout=timeout,
            transport=transport,
            # The fetcher bounds the downloads. A bound here would queue sound paths behind hanging ones.
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=20),
            verify=httpx.create_ssl_context(),
            # A proxy that the environment names could not reach this machine.
            trust_env=not (transport or is_loopback(given.host)),
        )

    @asynccontextmanager
    async def open(self, path: str, conditions: Mapping[str, str]) -> AsyncIterator[Download | None]:
        if time.time() < self._paused_until:
            raise OriginBusyError(self._paused_until)
        try:
            async with aclosing(await self._get(path, conditions)) as response:
                yield self._download_of(response, path, is_conditional=bool(conditions))
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise OriginError(f"the origin did not deliver {path} ({type(error).__name__})") from error

    async def close(self) -> None:
        await self._client.aclose()

    def _download_of(self, response: httpx.Response, path: str, *, is_conditional: bool) -> Download | None:
        status, headers = response.status_code, response.headers
        if status in (httpx.codes.NOT_FOUND, httpx.codes.GONE):
            raise NotFoundError(f"the origin has no {path}")
        if status in REFUSALS:
            raise WithheldError(f"the origin has no {path}, or refuses it ({status})")
        if status == httpx.codes.TOO_MANY_REQUESTS or (
            status == httpx.codes.SERVICE_UNAVAILABLE and "Retry-After" in headers
        ):
            self._paused_until = time.time() + _seconds_in(headers.get("Retry-After", ""))
            raise OriginBusyError(self._paused_until)
        is_unchanged = status == httpx.codes.NOT_MODIFIED and is_conditional
        if status != httpx.codes.OK and not is_unchanged:
            raise OriginError(f"the origin answered {status} for {path}")
        if self._public:
            require_public(path, headers.get("Cache-Control", ""))
        if is_unchanged:
            return None
        size = headers.get("Content-Length", "")
        asks = {ask: headers[name] for name, ask in _CONDITIONS.items() if name in headers}
        return Download(
            decoded(response.aiter_raw(), headers.get("Content-Encoding", "")),
            int(size) if size.isdecimal() else 0,
            {ask: value for ask, value in asks.items() if value.isascii()},
        )

    async def _get(self, path: str, conditions: Mapping[str, str]) -> httpx.Response:
        url = httpx.URL(f"{self._root}{quote(path)}{self._query}")
        for _ in range(_MOST_REDIRECTS + 1):
            request = self._client.build_request("GET", url, headers=conditions)
            response = await self._client.send(request, stream=True)
            if not response.has_redirect_location:
                return response
            await response.aclose()
            url = url.join(response.headers["Location"])
            if not self._holds(url):
                raise OriginError(f"the origin redirects {path} to a place outside its own URL")
        raise OriginError(f"the origin redirects {path} more than {_MOST_REDIRECTS} times")

    def _holds(self, url: httpx.URL) -> bool:
        root, path = self._root, url.raw_path.partition(b"?")[0]
        return (
            (url.scheme, url.host, url.port) == (root.scheme, root.host, root.port)
            and path.startswith(root.raw_path)
            and stays_inside(unquote(path.removeprefix(root.raw_path).decode()))
        )


def _seconds_in(retry_after: str) -> float:
    seconds: float = _USUAL_PAUSE_SECONDS
    if retry_after.isdecimal():
        seconds = float(retry_after)
    elif date := parsedate_tz(retry_after):
        with suppress(ValueError, OverflowError):
            seconds = mktime_tz(date) - time.time()
    return min(seconds, _LONGEST_PAUSE_SECONDS)
