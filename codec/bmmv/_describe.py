"""The facts of any codec's stream, from its first bytes and without numba."""

from typing import Any

from . import _papers
from ._stream.container.header import read_header


def describe(source: bytes | str) -> dict[str, Any]:
    """What `bmmv info --json` prints about a stream of any codec, given as bytes or as a URL.

    "bytes" is the length of the whole stream. "present" is how much of that is there, or None if the host
    does not say.
    """
    size: int | None
    if isinstance(source, str):
        from ._remote.drivers import run
        from ._remote.plans import first_bytes

        ((start, size),) = run(first_bytes, source, None)
    else:
        start, size = source, None
    if isinstance(start, bytes | bytearray | memoryview) and start[: len(_papers.MAGIC)] == _papers.MAGIC:
        facts = _papers.describe(bytes(start))
    else:
        header = read_header(start)
        names = ("version", "width", "height", "channels", "depth", "lossless", "length", "scales")
        facts = {"codec": "bmmv"} | {name: getattr(header, name) for name in names}
    if not isinstance(source, str):
        size = len(source)
    length = facts.pop("length")
    scales = {str(scale): end for scale, end in sorted(facts.pop("scales", {1: length}).items())}
    return facts | {"bytes": length, "present": size and min(size, length), "scales": scales}
