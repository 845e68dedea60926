"""Take a procedure's steps with httpx, blocking or async, and yield its results."""

import asyncio
import ssl
import time
from collections.abc import AsyncGenerator, Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, ExitStack, aclosing, nullcontext
from functools import cache

import httpx

from .._base.errors import FetchError
from .remote_file import RemoteFile
from .steps import Get, Procedure, Result, Step, T, Together, Wait

TIMEOUT_SECONDS = 15
_LIMITS = httpx.Limits(max_connections=None, max_keepalive_connections=None)
"""The procedures bound how many requests are under way."""
_FAILURES = (httpx.HTTPError, httpx.InvalidURL, UnicodeError)


@cache
def _certificates() -> ssl.SSLContext:
    """Loading them takes longer than fetching and decoding a thumbnail."""
    return httpx.create_ssl_context()


def new_client() -> httpx.Client:
    return httpx.Client(timeout=TIMEOUT_SECONDS, verify=_certificates(), limits=_LIMITS)


def _advance(procedure: Procedure[T], reply: object) -> Step | Result[T] | None:
    try:
        return procedure.throw(reply) if isinstance(reply, FetchError) else procedure.send(reply)
    except StopIteration:
        return None


def run(
    make_procedure: Callable[[RemoteFile], Procedure[T]],
    url: str,
    client: httpx.Client | None,
    has_credentials: bool = True,
) -> Generator[T, None, None]:
    """A caller's own client is taken to have credentials."""
    file = RemoteFile(url, has_credentials=has_credentials and client is not None)
    with nullcontext(client) if client else new_client() as http:
        yield from _follow(make_procedure(file), http)


def _follow(procedure: Procedure[T], http: httpx.Client) -> Generator[T, None, None]:
    def result_of(part: Procedure[bytes]) -> bytes:
        (result,) = _follow(part, http)
        return result

    with ExitStack() as opened:
        reply: object = None
        while step := _advance(procedure, reply):
            if isinstance(step, Result):
                yield step.value
            elif isinstance(step, Wait):
                time.sleep(step.seconds)
            elif isinstance(step, Together):
                try:
                    with ThreadPoolExecutor(len(step.procedures)) as threads:
                        reply = list(threads.map(result_of, step.procedures))
                except FetchError as error:
                    reply = error
            else:
                try:
                    if isinstance(step, Get):
                        opened.close()
                        request = http.stream(
                            step.method, step.url, headers=step.headers, follow_redirects=True
                        )
                        reply = response = opened.enter_context(request)
                        body = response.iter_bytes()
                    else:
                        reply = next(body, b"")
                except _FAILURES as error:
                    reply = error


async def run_async(
    make_procedure: Callable[[RemoteFile], Procedure[T]], url: str, client: httpx.AsyncClient | None
) -> AsyncGenerator[T, None]:
    """Loading certificates and decoding take a while, so both are done in threads."""
    http = client or httpx.AsyncClient(timeout=TIMEOUT_SECONDS, verify=await asyncio.to_thread(_certificates))
    results = _follow_async(make_procedure(RemoteFile(url, has_credentials=client is not None)), http)
    async with nullcontext() if client else http, aclosing(results):
        async for result in results:
            yield result


async def _follow_async(procedure: Procedure[T], http: httpx.AsyncClient) -> AsyncGenerator[T, None]:
    async def result_of(part: Procedure[bytes]) -> bytes:
        (result,) = [result async for result in _follow_async(part, http)]
        return result

    async with AsyncExitStack() as opened:
        reply: object = None
        while step := await asyncio.to_thread(_advance, procedure, reply):
            if isinstance(step, Result):
                yield step.value
            elif isinstance(step, Wait):
                await asyncio.sleep(step.seconds)
            elif isinstance(step, Together):
                try:
                    async with asyncio.TaskGroup() as group:
                        tasks = [group.create_task(result_of(part)) for part in step.procedures]
                    reply = [task.result() for task in tasks]
                except ExceptionGroup as errors:
                    if not isinstance(reply := errors.exceptions[0], FetchError):
                        raise reply from None
            else:
                try:
                    if isinstance(step, Get):
                        await opened.aclose()
                        request = http.stream(
                            step.method, step.url, headers=step.headers, follow_redirects=True
                        )
                        reply = response = await opened.enter_async_context(request)
                        body = response.aiter_bytes()
                    else:
                        reply = await anext(body, b"")
                except _FAILURES as error:
                    reply = error
