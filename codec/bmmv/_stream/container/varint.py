"""Unsigned numbers in seven-bit groups, lowest first; the top bit says that more follow."""

from ..._errors import StreamError, TruncatedError

MAX_BYTES = 5


def varint(value: int) -> bytes:
    groups = bytearray()
    while value > 0x7F:
        groups.append(value & 0x7F | 0x80)
        value >>= 7
    groups.append(value)
    return bytes(groups)


class Reader:
    """Reads fields in order, and raises TruncatedError past the end."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    def byte(self) -> int:
        if self.position >= len(self.data):
            raise TruncatedError(f"too short for a BMMV header: only {len(self.data)} bytes")
        self.position += 1
        return self.data[self.position - 1]

    def varint(self) -> int:
        value = 0
        for group in range(MAX_BYTES):
            byte = self.byte()
            value |= (byte & 0x7F) << 7 * group
            if byte < 0x80:
                return value
        raise StreamError(f"damaged stream: a number runs past {MAX_BYTES} bytes")
