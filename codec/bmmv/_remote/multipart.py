"""Several ranges in one request. nginx, Apache and our own server answer those; object stores do not."""

import re
from collections.abc import Iterator

import httpx

CONTENT_RANGE = r"bytes (\d{1,18})-(\d{1,18})/(\d{1,18}|\*)"
MOST_RANGES = 100
"""Apache takes 200 in a request, and our server 256."""
PART_BYTES = 512
"""More than any host puts between two parts."""
OWN_HEADER = "BMMV-Max-Ranges"
"""Most servers answer HEAD as they would GET. Ours ignores its range, as RFC 9110 asks, and sends this."""
PROBE = [(0, 1), (1024, 1025)]
"""Too far apart for a host to join them."""
_PART = re.compile(
    rf"^Content-Range: *{CONTENT_RANGE}.*?\r\n\r\n".encode(), re.IGNORECASE | re.DOTALL | re.MULTILINE
)


def range_headers(ranges: list[tuple[int, int]]) -> dict[str, str]:
    spans = ",".join(f"{start}-{end - 1}" for start, end in ranges)
    return {"Accept-Encoding": "identity", "Range": f"bytes={spans}"}


def is_multipart(reply: object) -> bool:
    return (
        isinstance(reply, httpx.Response)
        and reply.status_code == httpx.codes.PARTIAL_CONTENT
        and reply.headers.get("Content-Type", "").lower().startswith("multipart/byteranges")
        and reply.headers.get("Content-Encoding", "identity").lower() == "identity"
    )


def parts_of(body: bytes) -> Iterator[tuple[int, bytes, str]]:
    """Each part's offset, its bytes, and the file's length as it gives it. The last part may be cut."""
    position = 0
    while head := _PART.search(body, position, position + PART_BYTES):
        position = head.end() + max(int(head[2]) + 1 - int(head[1]), 0)
        yield int(head[1]), body[head.end() : position], head[3].decode()
