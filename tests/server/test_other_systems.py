"""What differs on macOS and Windows, as far as Linux can imitate it."""

import asyncio
import os
import resource
import subprocess
import sys
from functools import partial

import pytest

from bmmv_ingest.machine import allow_many_files
from bmmv_ingest.processes.pool import Pool
from bmmv_ingest.scan import Source, listed_path
from tests.support.server import BMMV, clean_environment


def test_a_codec_process_keeps_its_blocking_read_off_standard_input():
    async def scenario():
        pool = Pool(1, timeout=200)
        try:
            return await pool.call(partial(os.fstat, 0))
        finally:
            await pool.close()

    assert os.path.samestat(asyncio.run(scenario()), os.stat(os.devnull))  # noqa: PTH116


def test_the_limit_on_open_files_rises_where_infinity_is_positive(monkeypatch):
    asked, infinity = [], 2**63 - 1
    monkeypatch.setattr(resource, "RLIM_INFINITY", infinity)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (256, infinity))
    monkeypatch.setattr(resource, "setrlimit", lambda kind, limits: asked.append(limits))
    allow_many_files()
    assert asked == [(10_240, infinity)]


@pytest.mark.parametrize(
    ("path", "listed"),
    [("caf\xe9/a.png", True), ("cafe\u0301/a.png", True), ("caf\xe9/A.png", False), ("caf\xe9/b.png", False)],
)
def test_only_a_files_own_spelling_leads_to_it(tmp_path, path, listed):
    (folder := tmp_path / "cafe\u0301").mkdir()
    (folder / "a.png").touch()
    (folder / "b.png").touch()
    assert listed_path(Source(tmp_path, exclude=["caf\xe9/b.png"]), path) == (
        "cafe\u0301/a.png" if listed else None
    )


def test_on_windows_the_server_says_what_it_needs(tmp_path):
    program = f"import sys, psutil; sys.modules.update(fcntl=None, resource=None); {BMMV[-1]}"
    command = [sys.executable, "-c", program, "serve", "--port", "0", "--store", tmp_path]
    done = subprocess.run(command, env=clean_environment(), capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "use WSL" in done.stderr
