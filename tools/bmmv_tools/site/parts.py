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


def is_for_cloudflare_pages(url: str | None) -> bool:
    """It is the best-known such host, and sets this variable while it builds a site."""
    return os.environ.get("CF_PAGES") == "1" or (urlsplit(url or "").hostname or "").endswith(".pages.dev")
