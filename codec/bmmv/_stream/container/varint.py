"""Unsigned numbers in seven-bit groups, lowest first; the top bit says that more follow."""

from collections.abc import Iterator

from ..._base.errors import StreamError, TruncatedError

MAX_BYTES = 5


def varint(value: int, flag: bool = False) -> bytes:
    """A flag is one more group, of zero, which changes nothing for a reader that does not look for it."""
    groups = bytearray()
    while value > (0 if flag else 0x7F):
        groups.append(value & 0x7F | 0x80)
        value >>= 7
    groups.append(value)
    return bytes(groups)


def varints(data: bytes) -> Iterator[tuple[int, int]]:
    """Each whole number in `data`, with the offset of its end."""
    value = shift = 0
    for end, byte in enumerate(data, 1):
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            yield value, end
            value = shift = 0
        elif (shift := shift + 7) == 7 * MAX_BYTES:
            raise StreamError(f"damaged stream: a number runs past {MAX_BYTES} bytes")


class Reader:
    """Reads fields in order, and raises TruncatedError past the end."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    def byte(self) -> int:
        if self.position >= len(self.data):
            raise self._too_short()
        self.position += 1
        return self.data[self.position - 1]

    def varint(self) -> int:
        for value, length in varints(self.data[self.position : self.position + MAX_BYTES]):
            self.position += length
            return value
        raise self._too_short()

    def flagged_varint(self) -> tuple[int, bool]:
        """For a number above 0."""
        return self.varint(), self.data[self.position - 1] == 0

    def _too_short(self) -> TruncatedError:
        return TruncatedError(f"too short for a BMMV header: only {len(self.data)} bytes")
