"""The bound on the memory of running jobs."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

_BYTES_PER_PIXEL = 40


def memory_for(pixels: int, file_bytes: int) -> int:
    """What encoding a picture may take at its peak, beyond the idle process."""
    return pixels * _BYTES_PER_PIXEL + 2 * file_bytes


class Budget:
    """Hands out shares in order of arrival, so that small jobs cannot keep a large one waiting for ever."""

    def __init__(self, total: int) -> None:
        self._total = self._free = total
        self._turn = asyncio.Lock()
        self._freed = asyncio.Event()

    @asynccontextmanager
    async def share(self, amount: int) -> AsyncIterator[None]:
        # A job that was accepted under a larger budget runs alone.
        amount = min(amount, self._total)
        async with self._turn:
            while self._free < amount:
                self._freed.clear()
                await self._freed.wait()
            self._free -= amount
        try:
            yield
        finally:
            self._free += amount
            self._freed.set()
