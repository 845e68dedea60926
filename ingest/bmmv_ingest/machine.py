"""What this machine has: cores, memory and open files."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

_CONTAINER_MEMORY = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_MACOS_OPEN_MAX = 10_240


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def total_memory() -> int:
    """The machine's, or the container's if that is less."""
    memory = psutil.virtual_memory().total
    for limit in _CONTAINER_MEMORY:
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path(limit).read_text()))
    return memory


def resident_memory() -> int:
    """The bytes that this process holds now."""
    return psutil.Process().memory_info().rss


def allow_many_files() -> None:
    """One process can serve more sockets than the usual soft limit of 1,024 or fewer. Unix only."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    # macOS says that there is no hard limit, and then refuses more than its OPEN_MAX.
    wanted = max(soft, _MACOS_OPEN_MAX) if hard == resource.RLIM_INFINITY else hard
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
