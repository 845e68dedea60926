"""Tells whether a host's answers are all of one file.

A new `ETag` does not prove a change: replicas and CDNs tag the same bytes differently. Only the bytes do.
"""

from dataclasses import dataclass, field

import httpx

from .._base.errors import FetchError

_KEPT_BYTES = 4096


class ChangedError(FetchError):
    """The bytes read so far are of an older file."""


def tag_of(headers: httpx.Headers) -> str:
    """The answer's validator; empty if it has none."""
    return str(headers.get("ETag") or headers.get("Last-Modified", ""))


@dataclass
class Identity:
    start: bytes = b""
    """The file's first bytes, as far as they have been read."""
    length: int | None = None
    tags: set[str] = field(default_factory=set)
    """The validators that have come with those bytes."""
    tags_repeat: bool = True
    """False once a tag could not be met again, so that asking about each new one is of no use."""
    is_proven: bool = True
    """Whether every answer has had a strong validator that is among `tags`."""

    def keep(self, position: int, piece: bytes) -> None:
        if position == len(self.start):
            self.start += piece[: _KEPT_BYTES - position]
