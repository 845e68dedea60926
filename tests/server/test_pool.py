import asyncio
import os
import time
from functools import partial

import pytest

from bmmv_server.jobs.pool import CrashError, Pool


def test_a_call_that_hangs_is_stopped_and_its_neighbour_is_not():
    async def scenario():
        pool = Pool(2, timeout=200)
        try:
            before = set(await asyncio.gather(pool.call(os.getpid), pool.call(os.getpid)))
            pool._timeout = 1
            with pytest.raises(CrashError, match="BMMV_ENCODE_TIMEOUT"):
                await pool.call(partial(time.sleep, 1000))
            pool._timeout = 200
            after = set(await asyncio.gather(pool.call(os.getpid), pool.call(os.getpid)))
        finally:
            await pool.close()
        assert (len(before), len(after), len(before & after)) == (2, 2, 1)

    asyncio.run(scenario())


def test_a_process_that_keeps_much_memory_is_replaced():
    async def scenario():
        pool = Pool(1, timeout=200)
        try:
            first, second = await pool.call(os.getpid), await pool.call(os.getpid)
            await pool.call(partial(exec, "import sys; sys.leak = b'x' * (600 << 20)"))
            assert first == second != await pool.call(os.getpid)
        finally:
            await pool.close()

    asyncio.run(scenario())
