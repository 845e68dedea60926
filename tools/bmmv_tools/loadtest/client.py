"""The HTTP client, and the names under which its failures are counted.

It is aiohttp, because httpx spends several times the CPU on a request.
"""

import errno

import aiohttp

TIMEOUT = "timeout"
CORRUPT = "wrong bytes"
DROPPED = "connection dropped"

# Shorter than servers keep an idle connection, so that none is closed just as a request sets out on it.
KEEP_ALIVE = 2.0
GENERATOR_LIMITS = {errno.EMFILE: "generator out of files", errno.EADDRNOTAVAIL: "generator out of ports"}


class Failure(Exception):
    """A request went wrong. `cause` is one of a few short names, and `detail` is for people."""

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(f"{cause} ({detail})" if detail else cause)
        self.cause = cause


FAILURES = (Failure, aiohttp.ClientError, TimeoutError)


def as_failure(error: BaseException) -> Failure:
    match error:
        case Failure():
            return error
        case TimeoutError():
            return Failure(TIMEOUT)
        case aiohttp.ClientSSLError():
            return Failure("TLS failed", str(error))
        case aiohttp.ClientConnectorError():
            return Failure(GENERATOR_LIMITS.get(error.errno or 0, "cannot connect"), str(error))
        case aiohttp.ClientPayloadError():
            return Failure("body cut short")
        case aiohttp.ClientConnectionError():
            return Failure(DROPPED)
        case _:
            return Failure("bad response", type(error).__name__)


async def _no_retry(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """aiohttp would quietly repeat a request whose connection broke, which hides the error."""
    try:
        return await send(request)
    except (aiohttp.ClientOSError, aiohttp.ServerDisconnectedError) as error:
        raise as_failure(error) from error


def open_session(timeout: float) -> aiohttp.ClientSession:
    """A session that gives up on a server after `timeout` seconds of silence."""
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=KEEP_ALIVE),
        timeout=aiohttp.ClientTimeout(connect=timeout, sock_read=timeout, ceil_threshold=float("inf")),
        headers={"User-Agent": "bmmv-loadtest", "Accept-Encoding": "identity"},
        cookie_jar=aiohttp.DummyCookieJar(),
        middlewares=(_no_retry,),
    )
