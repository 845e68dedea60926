"""Undoes the Content-Encoding of an origin that compresses though it was asked not to.

httpx would inflate each chunk whole, before any limit on the file's size could be checked.
"""

import re
import zlib
from collections.abc import AsyncIterator

from bmmv_server.errors import OriginError

_PIECE = 256 << 10
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32


def decoded(chunks: AsyncIterator[bytes], content_encoding: str) -> AsyncIterator[bytes]:
    """Names that are no compression, such as S3's `aws-chunked`, are passed over."""
    names = re.findall(r"gzip|deflate|\bbr\b|zstd", content_encoding.lower())
    if names not in ([], ["gzip"], ["deflate"]):
        raise OriginError(f"the origin compresses with {', '.join(names)}, and only gzip can be read")
    return _inflated(chunks) if names else chunks


async def _inflated(chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    inflater = zlib.decompressobj(_GZIP_OR_ZLIB)
    try:
        async for chunk in chunks:
            while piece := inflater.decompress(chunk, _PIECE):
                yield piece
                chunk = inflater.unconsumed_tail
            if inflater.eof:
                return
    except zlib.error:
        raise OriginError("the origin's gzip is damaged") from None
    raise OriginError("the origin's gzip is cut off")
