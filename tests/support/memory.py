"""The memory that a block of code takes, also inside C libraries, as Linux counts it for this process."""

import ctypes
import re
import sys
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest


def _status(field: str) -> int:
    found = re.search(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    assert found
    return int(found[1]) << 10


def resident_bytes() -> int:
    """After giving back free pages, which malloc would otherwise use again unseen."""
    if sys.platform != "linux":
        pytest.skip("memory is read from Linux's /proc")
    ctypes.CDLL(None).malloc_trim(0)
    return _status("VmRSS")


@contextmanager
def at_most_bytes(limit: float) -> Iterator[None]:
    """Fails if the process grows by more at any moment, or numpy reserves more without touching it."""
    before = resident_bytes()
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    tracemalloc.start()
    try:
        yield
        taken = max(_status("VmHWM") - before, tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    assert taken < limit, f"{taken} bytes were taken"
