"""numba decorators whose compiled code is kept on disk once per install.

numba's own cache notices edits only in the file of the outermost function, and raises when it can write
nowhere. So each kernel's cache entry is stamped with the sources of its whole codec, and a kernel that
has no writable folder is compiled in memory.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _digest_of(folder: Path) -> str:
    """Covers the files that hold compiled code or the constants that it is built from."""
    digest = hashlib.sha256()
    for source in sorted(folder.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def kernel(function: F) -> F:
    """Compiles a function that Python calls. It runs without the GIL."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    folder = Path(__file__).with_name(function.__module__.split(".")[1])
    with suppress(RuntimeError):
        store = FunctionCache(function)
        store._cache_file._source_stamp = _digest_of(folder)
        dispatcher._cache = store
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Compiles a small function into the kernels that call it.

    It keeps no reference counts, so it must neither allocate an array nor return one.
    """
    return cast(F, register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function))
