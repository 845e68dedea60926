"""A slow processor for our browser's pages. DevTools' throttle would spare Workers and image decoders."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

_SLICE_SECONDS = 0.002
_SLICES_BETWEEN_LOOKS = 30


def renderers() -> list[psutil.Process]:
    found = []
    for child in psutil.Process().children(True):
        with suppress(psutil.Error):
            found += [child] * ("--type=renderer" in " ".join(child.cmdline()))
    return found


@contextmanager
def slowed(times: float) -> Iterator[None]:
    """The pages run for one slice of time in every `times`."""
    ended = threading.Event()

    def throttle() -> None:
        phases = (psutil.Process.suspend, times - 1), (psutil.Process.resume, 1)
        while times > 1 and not ended.is_set():
            pages = renderers()
            for change, slices in phases * _SLICES_BETWEEN_LOOKS:
                for page in pages:
                    with suppress(psutil.Error):
                        change(page)
                time.sleep(slices * _SLICE_SECONDS)

    (thread := threading.Thread(target=throttle)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
