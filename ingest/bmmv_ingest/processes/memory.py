"""The bound on the memory of running jobs."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext


class Budget:
    """Hands out shares in order of arrival, so that small jobs cannot keep a large one waiting for ever.

    Urgent shares pass the queue. The others leave `reserve` free for them, but for one that runs alone.
    """

    def __init__(self, total: int, reserve: int = 0) -> None:
        self._total = self._free = total
        self._reserve = reserve
        self._turn = asyncio.Lock()
        self._freed = asyncio.Event()

    @asynccontextmanager
    async def share(self, amount: int, *, urgent: bool = False) -> AsyncIterator[None]:
        # A job that was accepted under a larger budget runs alone.
        amount = min(amount, self._total)
        wanted = amount if urgent else min(amount + self._reserve, self._total)
        async with nullcontext() if urgent else self._turn:
            while self._free < wanted:
                self._freed.clear()
                await self._freed.wait()
            self._free -= amount
        try:
            yield
        finally:
            self._free += amount
            self._freed.set()
