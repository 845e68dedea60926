"""What a store has to do."""

from pathlib import Path
from typing import NamedTuple, Protocol


class Stat(NamedTuple):
    size: int
    modified: float
    """Seconds since 1970."""


class Store(Protocol):
    """Blobs under keys such as `records/ab/abcd.json`.

    Methods block, and are called from many threads. A write is atomic, durable once it returns, and seen
    at once by every reader. A store that cannot be reached raises `UnavailableError` within a few seconds.
    """

    location: str
    """What `open_store` takes to open the same store in another process."""
    is_local: bool
    """Whether a call takes microseconds, as on this machine's disk, rather than a round trip."""
    folder: Path | None
    """Where the blobs are, if they are files: the place for temporary files and the servers' lock."""

    def stat(self, key: str) -> Stat | None:
        """None if there is no such blob."""

    def read(self, key: str, span: tuple[int, int] | None = None) -> bytes | None:
        """The blob, or the part from a start up to an exclusive end. None if there is no such blob."""

    def write(self, key: str, data: bytes | Path) -> None:
        """Stores bytes, or the contents of a file, over whatever was there."""

    def create(self, key: str, data: bytes) -> bool:
        """Stores bytes unless the key is taken. Of several callers at once, at most one gets True.

        False means that the key was seen to be taken, perhaps by this very call if an answer was lost.
        """

    def delete(self, key: str) -> None:
        """Removes the blob, if there is one."""

    def swap(self, key: str, old: bytes, new: bytes | None) -> None:
        """Replaces the blob, or with None removes it, but only if it holds `old` at that very moment."""

    def keys(self, prefix: str, after: str, limit: int) -> list[str]:
        """In order, the first keys that start with `prefix` (empty, or ending in "/") and follow `after`."""
