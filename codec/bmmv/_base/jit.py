"""numba decorators whose compiled code is kept on disk once per install.

numba's cache notices edits only in the file of the outermost function, and raises when it can write nowhere.
So a kernel's name, by which numba files it, gets a digest of every module that it is built from, and a kernel
that has no writable folder is compiled in memory.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic, register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_RELATIVE_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def _imports_of(source: Path) -> Iterator[Path]:
    """The package's own modules that a file names in its imports."""
    for dots, module, names in _RELATIVE_IMPORT.findall(source.read_bytes()):
        home = source.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        paths = [home / name.decode() for name in re.findall(rb"\w+", names)] if home.is_dir() else [home]
        yield from filter(Path.is_file, (path.with_suffix(".py") for path in paths))


@cache
def _sources_of(source: Path) -> frozenset[Path]:
    return frozenset([source]).union(*map(_sources_of, _imports_of(source)))


@cache
def _digest_of(source: Path) -> str:
    """Covers the files that hold a module's compiled code, or the constants that it is built from."""
    sources = sorted(_sources_of(source)) if source.is_file() else []
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]


def kernel(function: F) -> F:
    """Compiles a function that Python calls. It runs without the GIL."""
    function.__qualname__ += f"_{_digest_of(Path(function.__code__.co_filename))}"
    try:
        return cast(F, numba.njit(nogil=True, error_model="numpy", cache=True)(function))
    except RuntimeError:
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


def inline(function: F) -> F:
    """Compiles a small function into the kernels that call it.

    It keeps no reference counts, so it must neither allocate an array nor return one. Counting would make
    the codec ten times slower. `_nrt` is private to numba, which is why pyproject.toml bounds its version.
    """
    return cast(F, register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function))


def _bit_counter(instruction: str) -> Callable[[Any], Any]:
    """One of LLVM's instructions on an integer, for use inside kernels."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero_is_undefined = context.get_constant(numba.boolean, False)
        return getattr(builder, instruction)(arguments[0], zero_is_undefined)

    return cast(Callable[[Any], Any], intrinsic(lambda context, integer: (integer(integer), generate)))


leading_zeros, trailing_zeros = _bit_counter("ctlz"), _bit_counter("cttz")
