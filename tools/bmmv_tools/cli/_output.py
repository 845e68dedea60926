"""Where commands put things: results in a file or on stdout, and progress and notices on stderr."""

import argparse
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import IO

from bmmv import OptionError
from bmmv_tools.files import atomic_file, holds_other_than

from . import _one_line
from ._input import STANDARD_STREAM

__all__ = ["add_force", "atomic_file", "check_output", "open_output", "progress_bar", "tell"]

_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
_TICK_SECONDS = 0.5
_QUIET_SECONDS = 5


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="overwrite a file that would otherwise be kept")


def check_output(
    name: str,
    kind: str,
    sources: Iterable[str | Path] = (),
    *,
    force: bool = False,
    advice: str = "name another output",
) -> None:
    """Refuses before the work what would fail after it, or destroy an input or a file of another `kind`."""
    path = Path(name)
    if name == STANDARD_STREAM:
        if sys.stdout.isatty():
            raise OptionError("standard output is a terminal: redirect it, or name a file")
    elif path.is_dir() or name.endswith("/"):
        raise OptionError(f"{name}: the output must be a file, not a folder")
    elif not path.parent.is_dir():
        raise OptionError(f"{name}: there is no folder {path.parent}")
    elif path.is_file() and any(Path(source).is_file() and path.samefile(source) for source in sources):
        raise OptionError(f"{name}: the output would overwrite the input")
    elif not force and holds_other_than(kind, path):
        raise OptionError(f"{name} exists and is not {kind}: {advice}; to overwrite it, give --force")


def open_output(name: str) -> AbstractContextManager[IO[bytes]]:
    return nullcontext(sys.stdout.buffer) if name == STANDARD_STREAM else atomic_file(Path(name))


def tell(message: str) -> None:
    """One line on stderr, above any progress bar."""
    from tqdm import tqdm

    tqdm.write(_one_line(message), file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the fraction done. Only slow work on a terminal shows a bar."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from tqdm import tqdm

    done, fraction = threading.Event(), 0.0

    def report(now: float) -> None:
        nonlocal fraction
        fraction = now

    # The clock runs by itself, because compiling and decoding report nothing on their way.
    def draw() -> None:
        if done.wait(_TICK_SECONDS):
            return
        with tqdm(desc=label, total=1.0, bar_format=_BAR, leave=False, dynamic_ncols=True) as bar:
            while not done.wait(_TICK_SECONDS):
                stuck = not fraction and bar.format_dict["elapsed"] > _QUIET_SECONDS
                bar.n = min(fraction, 1.0)
                bar.set_postfix_str("a first run compiles the codec" if stuck else "")

    drawer = threading.Thread(target=draw)
    drawer.start()
    try:
        yield report
    finally:
        done.set()
        drawer.join()
