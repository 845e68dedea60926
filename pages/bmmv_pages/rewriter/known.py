"""What the rewriter must know of a site's pictures. A picture is named by its path in the site."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol

from bmmv_pages._page import header_of
from bmmv_pages._placeholder import size_near


class Original(NamedTuple):
    """One of the site's picture files."""

    width: int
    height: int
    size: int
    """In bytes."""

    @property
    def shape(self) -> float:
        return self.width / self.height

    def size_near(self, width: float) -> tuple[int, int]:
        """A size of about that width that has this very shape, if there is one."""
        return size_near(width / math.sqrt(self.shape), self.width, self.height)


@dataclass(frozen=True)
class Stream:
    path: str
    start: bytes
    """At least its header."""
    length: int
    placeholders: Sequence[str]
    credit: str

    def bytes_at(self, width: float) -> float:
        """What a browser fetches to show it so many device pixels wide."""
        return _bytes_at(self.start, width)


@lru_cache(4096)
def _bytes_at(start: bytes, width: float) -> float:
    return header_of(start).bytes_for_width(width)


class Fallback(NamedTuple):
    """A JPEG or WebP for browsers that do not stream."""

    path: str
    size: tuple[int, int]


class Known(Protocol):
    @property
    def originals(self) -> Mapping[str, Original]: ...

    @property
    def streams(self) -> Mapping[str, Stream]:
        """Of the pictures that are ready. Files that hold one photograph have the same."""

    def fallback_of(self, path: str, width: float) -> Fallback:
        """One that is about `width` wide."""
