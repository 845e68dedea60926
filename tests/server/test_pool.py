import asyncio
import os
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

from bmmv import LimitError
from bmmv_ingest.processes.pool import CrashError, Pool
from tests.support.server import clean_environment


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


@pytest.mark.slow
def test_a_batch_reports_each_outcome_and_needs_nothing_that_windows_lacks(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys, psutil; sys.modules.update(fcntl=None, resource=None)"
    )
    (tmp_path / "work.py").write_text(
        "import bmmv, os\n"
        "def work(number, progress):\n"
        "    progress(0.5)\n"
        "    if number == 1: raise bmmv.LimitError('too large')\n"
        "    if number == 2: os._exit(3)\n"
        "    return number * 2\n"
    )
    program = (
        "from functools import partial; from work import work\n"
        "from bmmv_ingest.processes.batch import Task, run_batch\n"
        "from bmmv_ingest.settings import WorkSettings\n"
        "tasks, seen, steps = [Task(partial(work, number), 1) for number in range(4)], {}, []\n"
        "run_batch(tasks, WorkSettings(workers=1), seen.__setitem__, steps.append); print(seen, steps)"
    )
    environment = clean_environment({"PYTHONPATH": str(tmp_path)})
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    outcomes = {
        0: 0,
        1: LimitError("too large"),
        2: CrashError("the codec's process crashed (exit status 3)"),
        3: 6,
    }
    assert printed == f"{outcomes} {[step / 8 for step in range(1, 9)]}\n"


def test_even_the_last_idle_process_ends_and_the_next_call_gets_a_new_one(monkeypatch):
    monkeypatch.setattr("bmmv_ingest.processes.pool._IDLE_SECONDS", 0.05)

    async def scenario():
        pool = Pool(1, timeout=200)
        try:
            first = await pool.call(os.getpid)
            async with asyncio.timeout(60):
                while psutil.pid_exists(first):
                    await asyncio.sleep(0.02)
            assert await pool.call(os.getpid) != first
        finally:
            await pool.close()

    asyncio.run(scenario())
