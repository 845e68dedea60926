"""Starts `bmmv` by forking a process that has already imported it, which saves most of a second each time."""

import multiprocessing
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

BMMV = [sys.executable, "-c", "import sys; from bmmv_tools.cli import main; sys.exit(main())"]
"""The command in a new interpreter, for tests of its start."""

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["bmmv_tools.cli", "bmmv_server.runtime.standalone"])
# A busy server leaves late placeholders out of a record, and two answers for one picture would then differ.
_PATIENT = {"bmmv_server.delivery.placeholders._PROGRAM_PATIENCE_SECONDS": 50}


def _run(
    arguments: Sequence[str],
    environment: Mapping[str, str],
    outputs: tuple[Path, Path],
    constants: Mapping[str, float],
) -> None:
    multiprocessing.set_start_method(None, force=True)  # As in a new interpreter.
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    for path_of_constant, value in {**_PATIENT, **constants}.items():
        module, _, name = path_of_constant.rpartition(".")
        assert hasattr(import_module(module), name), path_of_constant
        setattr(import_module(module), name, value)
    sys.exit(import_module("bmmv_tools.cli").main(arguments))


class Forked:
    """A running `bmmv ARGUMENTS`, with as much of `subprocess.Popen` as the tests use.

    `constants` replaces modules' constants, by their dotted names, so that a test need not sit out a lease.
    """

    def __init__(
        self,
        arguments: Sequence[str],
        environment: Mapping[str, str],
        stdout: Path,
        stderr: Path | None = None,
        constants: Mapping[str, float] = {},
    ) -> None:
        outputs = stdout, stderr or stdout
        self._process = _FORKS.Process(target=_run, args=(arguments, environment, outputs, constants))
        self._process.start()
        assert self._process.pid
        self.pid = self._process.pid

    def poll(self) -> int | None:
        return self._process.exitcode

    def wait(self, timeout: float | None = None) -> int:
        self._process.join(timeout)
        if self._process.exitcode is None:
            raise subprocess.TimeoutExpired("bmmv", timeout or 0)
        return self._process.exitcode

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self) -> None:
        self._process.terminate()

    def kill(self) -> None:
        self._process.kill()
