"""Takes forms' tokens out of a page and puts them back, so that it is converted once for all visitors."""

import re
import secrets
from itertools import chain
from typing import NamedTuple

_TOKEN = re.compile(rb'="(?:(?<= value=")|(?<= content="))([\w+/=-]{10,})(?=")')
"""It starts with fixed text, which is far quicker to find. The rewriter reads no value of this shape."""
_STAND_IN = secrets.token_hex(16).encode()


class Blanked(NamedTuple):
    page: bytes
    tokens: list[bytes]

    @staticmethod
    def of(page: bytes) -> "Blanked":
        parts = _TOKEN.split(page)
        return Blanked((b'="' + _STAND_IN).join(parts[::2]), parts[1::2])

    def filled(self, converted: bytes) -> bytes:
        """Raises `ValueError` if the conversion has copied or dropped a token."""
        pairs = zip(converted.split(_STAND_IN), [*self.tokens, b""], strict=True)
        return b"".join(chain.from_iterable(pairs))
