"""The parts of a file that have arrived."""

from bisect import bisect_right
from collections.abc import Iterable


def joined(ranges: Iterable[tuple[int, int]], gap: int = 0) -> list[tuple[int, int]]:
    """In order, and as one wherever no more than `gap` bytes lie between them."""
    runs: list[tuple[int, int]] = []
    for start, end in sorted(ranges):
        if runs and start - runs[-1][1] <= gap:
            runs[-1] = runs[-1][0], max(end, runs[-1][1])
        else:
            runs.append((start, end))
    return runs


class Spans:
    """Runs of bytes in order of offset, no two of which touch."""

    def __init__(self) -> None:
        self._starts: list[int] = [0]
        self._runs: list[bytearray] = [bytearray()]

    @property
    def prefix(self) -> int:
        """How many bytes are held from the start of the file with no gap."""
        return len(self._runs[0])

    def add(self, offset: int, data: bytes) -> None:
        """Bytes that are already held stay as they are."""
        view = memoryview(data)
        for start, end in self.gaps(offset, offset + len(view)):
            k = self._run_at(start)
            if self._end(k) < start:
                k += 1
                self._starts.insert(k, start)
                self._runs.insert(k, bytearray())
            self._runs[k] += view[start - offset : end - offset]
            if self._starts[k + 1 : k + 2] == [end]:
                del self._starts[k + 1]
                self._runs[k] += self._runs.pop(k + 1)

    def read(self, start: int, end: int) -> bytes:
        """The bytes from `start` up to `end` or the first gap."""
        k = self._run_at(start)
        return bytes(self._runs[k][start - self._starts[k] : max(end - self._starts[k], 0)])

    def gaps(self, start: int, end: int) -> list[tuple[int, int]]:
        gaps = []
        k = self._run_at(start)
        while (start := max(start, self._end(k))) < end:
            k += 1
            if k == len(self._starts):
                gaps.append((start, end))
                break
            gaps.append((start, min(end, self._starts[k])))
        return gaps

    def _run_at(self, offset: int) -> int:
        return bisect_right(self._starts, offset) - 1

    def _end(self, k: int) -> int:
        return self._starts[k] + len(self._runs[k])
