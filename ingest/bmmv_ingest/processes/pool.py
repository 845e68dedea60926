"""Processes that run one call each at a time, so that a crash takes only that call with it.

`ProcessPoolExecutor` fails every call in hand when one process dies, and cannot stop a call that hangs.
"""

import asyncio
import os
import pickle
import signal
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from bmmv import BmmvError
from bmmv_ingest.settings import SECRETS

from .child import LENGTH, frame

T = TypeVar("T")
Progress = Callable[[float], None]

_IDLE_SECONDS = 60
_IDLE_BYTES = 512 << 20
"""A process that keeps more between calls is replaced."""
_LEAK_BYTES = 24 << 20
"""So is one that failed calls have grown by this much: some decoders leak what they read of a bad file."""
_LOADED_BYTES = 200 << 20
"""About what a process holds once it has loaded the codec."""
_PROGRAM = f"from {__package__}.child import main; main()"


class CrashError(BmmvError):
    """The process died or hung."""


class _Memory(NamedTuple):
    resident: int
    leaked: int


class Pool:
    def __init__(self, size: int, timeout: float) -> None:
        self._places = asyncio.Semaphore(size)
        self._timeout = timeout
        self._idle: dict[Process, asyncio.TimerHandle] = {}
        self._memory: WeakKeyDictionary[Process, _Memory] = WeakKeyDictionary()

    async def call(self, function: Callable[..., T], progress: Progress | None = None) -> T:
        """Runs a picklable function, which is given `progress=` if that is given here.

        It fails by raising an error or by returning one. Cancelling the call kills its process.
        """
        async with self._places:
            process = await self._take()
            try:
                async with asyncio.timeout(self._timeout):
                    kind, value, resident = await _converse(process, function, progress)
            except (asyncio.IncompleteReadError, ConnectionError):
                raise CrashError(f"the codec's process crashed ({_cause(await process.wait())})") from None
            except TimeoutError:
                await _end(process)
                raise CrashError(f"stopped after {self._timeout:g} seconds (BMMV_ENCODE_TIMEOUT)") from None
            except asyncio.CancelledError:
                await _end(process)
                raise
            await self._put_back(process, resident, failed=isinstance(value, Exception))
        if kind == "error":
            raise value
        result: T = value
        return result

    async def close(self) -> None:
        while self._idle:
            process, timer = self._idle.popitem()
            timer.cancel()
            await _end(process)

    async def _take(self) -> Process:
        while self._idle:
            process, timer = self._idle.popitem()
            timer.cancel()
            if process.returncode is None:
                return process
        # Secrets are of no use to a process that parses strangers' files.
        hidden = {f"BMMV_{name.upper()}" for name in SECRETS}
        environment = {name: value for name, value in os.environ.items() if name.upper() not in hidden}
        return await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-c", _PROGRAM, stdin=PIPE, stdout=PIPE, env=environment
        )

    async def _put_back(self, process: Process, resident: int, *, failed: bool) -> None:
        before = self._memory.get(process, _Memory(min(resident, _LOADED_BYTES), 0))
        leaked = before.leaked + max(resident - before.resident, 0) * failed
        self._memory[process] = _Memory(resident, leaked)
        if resident > _IDLE_BYTES or leaked > _LEAK_BYTES:
            return await _end(process)
        self._idle[process] = asyncio.get_running_loop().call_later(_IDLE_SECONDS, self._retire, process)

    def _retire(self, process: Process) -> None:
        """Gives back the memory of a process that has had no work for a while."""
        if process.stdin:
            del self._idle[process]
            process.stdin.close()


async def _converse(process: Process, function: object, progress: Progress | None) -> tuple[str, Any, int]:
    """The kind of the reply, its value, and the memory that the process holds afterwards."""
    assert process.stdin and process.stdout
    process.stdin.write(frame((function, progress is not None)))
    while True:
        (length,) = LENGTH.unpack(await process.stdout.readexactly(LENGTH.size))
        kind, value, resident = pickle.loads(await process.stdout.readexactly(length))
        if kind != "progress":
            return kind, value, resident
        if progress:
            progress(value)


async def _end(process: Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.communicate()


def _cause(code: int) -> str:
    return signal.strsignal(-code) or f"signal {-code}" if code < 0 else f"exit status {code}"
