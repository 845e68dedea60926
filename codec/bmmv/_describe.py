"""The facts of any codec's stream, from its first bytes and without numba."""

import io
import re
from typing import TYPE_CHECKING, Any

from ._api.stream_files import StreamSource, is_papers, opened_stream
from ._stream.container.header import MAX_HEADER_BYTES, read_header

if TYPE_CHECKING:
    import httpx

_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)


def describe(source: StreamSource, *, client: "httpx.Client | None" = None) -> dict[str, Any]:
    """What `bmmv info --json` prints about a stream of any codec, given as bytes, a path or a URL.

    "bytes" is the length of the whole stream. "present" is how much of that is there, or None if the host
    does not say. "wide_gamut", and but for a URL "hdr" and "credit", are there only if they apply.
    `client` is for a URL, as in `fetch`.
    """
    if isinstance(source, str) and _URL.match(source):
        from ._remote.drivers import run
        from ._remote.procedures import first_bytes

        ((start, size),) = run(first_bytes, source, client)
        return _facts(start, size)
    with opened_stream(source) as file:
        facts = _facts(start := file.read(MAX_HEADER_BYTES), file.seek(0, io.SEEK_END))
        if is_papers(start) or not read_header(start).has_sections:
            return facts
        from ._api.extras import Extras
        from ._pictures.reading.source import read_at

        extras = Extras(lambda first, end: read_at(file, first, end - first))
        kept = {"credit": extras.credit and extras.credit.as_dict(), "hdr": extras.has_gain_map}
        return facts | {name: value for name, value in kept.items() if value}


def _facts(start: bytes, size: int | None) -> dict[str, Any]:
    if is_papers(start):
        from . import _papers

        facts = _papers.describe(start)
    else:
        header = read_header(start)
        names = ("version", "width", "height", "channels", "depth", "lossless", "length", "scales")
        facts = {"codec": "bmmv"} | {name: getattr(header, name) for name in names}
        facts |= {"wide_gamut": True} if header.wide_gamut else {}
    length = facts.pop("length")
    scales = {str(scale): end for scale, end in sorted(facts.pop("scales", {1: length}).items())}
    return facts | {"bytes": length, "present": size and min(size, length), "scales": scales}
