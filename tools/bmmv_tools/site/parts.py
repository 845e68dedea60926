"""A stream as a series of files, for hosts that ignore Range and would send all of it each time."""

import os
from collections.abc import Iterator
from itertools import count
from urllib.parse import urlsplit

# As in client_js/src/network/parts.ts. A visitor fetches at most this many times the bytes that they need.
_FIRST_PART = 4096
_GROWTH = 1.5


def parts_of(path: str, stream: bytes) -> Iterator[tuple[str, bytes]]:
    start, end = 0, _FIRST_PART
    for number in count():
        if start >= len(stream):
            return
        yield f"{path.removesuffix('bmmv')}part{number}.bmmv", stream[start:end]
        start, end = end, int(end * _GROWTH)


def is_for_cloudflare(url: str | None) -> bool:
    """Its Pages and its Workers' assets are the best-known such hosts. Each sets a variable as it builds."""
    host = urlsplit(url or "").hostname or ""
    is_building = "1" in (os.environ.get("CF_PAGES"), os.environ.get("WORKERS_CI"))
    return is_building or host.endswith((".pages.dev", ".workers.dev"))
