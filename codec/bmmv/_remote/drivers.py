"""Take a plan's steps with httpx, blocking or async, and yield its results."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable, Generator
from contextlib import AsyncExitStack, ExitStack

import httpx

from .remote_file import RemoteFile
from .steps import Get, Plan, Read, Result, T, Wait

TIMEOUT_SECONDS = 15
_FAILURES = (httpx.HTTPError, httpx.InvalidURL, UnicodeError)


def _start(make_plan: Callable[[RemoteFile], Plan[T]], url: str, client: object) -> Plan[T]:
    # A caller's client may carry credentials. httpx drops them on a redirect to another origin, but would
    # send them if that origin were asked directly.
    return make_plan(RemoteFile(url, remember_redirects=client is None))


def _advance(plan: Plan[T], reply: object) -> Get | Read | Wait | Result[T] | None:
    try:
        return plan.send(reply)
    except StopIteration:
        return None


def run(
    make_plan: Callable[[RemoteFile], Plan[T]], url: str, client: httpx.Client | None
) -> Generator[T, None, None]:
    plan = _start(make_plan, url, client)
    with ExitStack() as own, ExitStack() as opened:
        http = client or own.enter_context(httpx.Client(timeout=TIMEOUT_SECONDS))
        reply: object = None
        while step := _advance(plan, reply):
            if isinstance(step, Result):
                yield step.value
                continue
            try:
                if isinstance(step, Get):
                    opened.close()
                    request = http.stream("GET", step.url, headers=step.headers, follow_redirects=True)
                    reply = response = opened.enter_context(request)
                    body = response.iter_bytes()
                elif isinstance(step, Read):
                    reply = next(body, b"")
                else:
                    time.sleep(step.seconds)
            except _FAILURES as error:
                reply = error


async def run_async(
    make_plan: Callable[[RemoteFile], Plan[T]], url: str, client: httpx.AsyncClient | None
) -> AsyncGenerator[T, None]:
    """The plan decodes, and a new client loads certificates, so both run in threads."""
    plan = _start(make_plan, url, client)
    async with AsyncExitStack() as own, AsyncExitStack() as opened:
        http = client or await own.enter_async_context(
            await asyncio.to_thread(httpx.AsyncClient, timeout=TIMEOUT_SECONDS)
        )
        reply: object = None
        while step := await asyncio.to_thread(_advance, plan, reply):
            if isinstance(step, Result):
                yield step.value
                continue
            try:
                if isinstance(step, Get):
                    await opened.aclose()
                    request = http.stream("GET", step.url, headers=step.headers, follow_redirects=True)
                    reply = response = await opened.enter_async_context(request)
                    body = response.aiter_bytes()
                elif isinstance(step, Read):
                    reply = await anext(body, b"")
                else:
                    await asyncio.sleep(step.seconds)
            except _FAILURES as error:
                reply = error
