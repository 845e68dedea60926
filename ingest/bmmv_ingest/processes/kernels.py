"""Compiles the codec's kernels once, in one process, before any other needs them."""

import asyncio
import logging
import time

import bmmv

from .child import warm_up
from .pool import Pool

log = logging.getLogger(__name__)
_LOADING_SECONDS = 4
"""Kernels that are already on the disk load sooner than this."""


class Kernels:
    def __init__(self) -> None:
        self._task: asyncio.Task[None] | None = None

    @property
    def compiling(self) -> bool:
        return self._task is not None and not self._task.done()

    def start(self, pool: Pool) -> asyncio.Task[None]:
        self._task = self._task or asyncio.create_task(self._compile(pool))
        return self._task

    async def ready(self, pool: Pool) -> None:
        await asyncio.shield(self.start(pool))

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _compile(self, pool: Pool) -> None:
        start = time.monotonic()
        notice = asyncio.get_running_loop().call_later(
            _LOADING_SECONDS,
            log.info,
            "Preparing the codec. The first start compiles it, which can take a minute.",
        )
        try:
            await pool.call(warm_up)
        except bmmv.BmmvError as error:
            log.warning("The codec was not compiled ahead of its use: %s", error)
        else:
            if time.monotonic() - start > _LOADING_SECONDS:
                log.info("The codec is ready after %.0f s.", time.monotonic() - start)
        finally:
            notice.cancel()
