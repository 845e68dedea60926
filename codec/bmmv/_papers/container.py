"""The file around every method's sections. docs/papers.md gives the layout."""

import zlib
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from .._base.errors import StreamError, TruncatedError
from .job import Dimensions
from .methods import FORMS, METHODS, Method
from .options import Options

MAGIC = b"BMPC"
VERSION = 1
_NUMBER_BYTES = 5


class Header(NamedTuple):
    method: Method
    shape: Dimensions
    options: Options
    size: int
    ends: list[int]
    """The offset in the file at which each section ends."""
    checksum: bytes


def damaged(cause: str) -> StreamError:
    return StreamError(f"the data is damaged: {cause}")


def write(method: Method, shape: Dimensions, options: Options, sections: Sequence[bytes]) -> bytes:
    body = b"".join(sections)
    head = _describe(method, shape, options, map(len, sections)) + _checksum(body)
    return head + _checksum(head) + body


def header_size(method: Method, shape: Dimensions, options: Options, length: int) -> int:
    """The most that the header of a file of `length` bytes can take."""
    return len(_describe(method, shape, options, [length] * len(method.scales))) + 2 * len(_checksum(b""))


def read_header(data: bytes) -> Header:
    if not MAGIC.startswith(data[: len(MAGIC)]):
        raise StreamError("the data is not a file of one of the papers' codecs")
    cursor = _Cursor(data)
    if (version := cursor.number()) != VERSION:
        raise StreamError(f"the file has format version {version}; this program reads version {VERSION}")
    if (place := cursor.number()) >= len(FORMS):
        raise StreamError(f"the file names codec number {place}, which this program does not know")
    form = FORMS[place]
    method = METHODS[form.name]
    shape = Dimensions(*(cursor.number() for _ in Dimensions._fields))
    options = {name: option.value_of(cursor.number()) for name, option in form.stored.items()}
    options.update(form.implied)
    lengths = [cursor.number() for _ in method.scales]
    checksum = cursor.take(4)
    if _checksum(data[: cursor.position]) != cursor.take(4):
        raise damaged("the header fails its checksum")
    if min(shape) < 1 or shape.channels > 4 or shape.depth not in method.depths or None in options.values():
        raise damaged("the header holds an impossible value")
    ends = [cursor.position + end for end in accumulate(lengths)]
    return Header(method, shape, options, cursor.position, ends, checksum)


def read_sections(data: bytes, header: Header) -> list[bytes]:
    length = header.ends[-1]
    if len(data) > length:
        raise damaged(f"it has {len(data):,} bytes, and its header says {length:,}")
    if len(data) < length and not header.method.embedded:
        raise StreamError(
            f"the file is cut short at {len(data):,} of {length:,} bytes, and {header.method.name} needs all"
        )
    if len(data) == length and _checksum(data[header.size :]) != header.checksum:
        raise damaged("it fails its checksum")
    return [bytes(data[start:end]) for start, end in pairwise([header.size, *header.ends])]


def _describe(method: Method, shape: Dimensions, options: Options, lengths: Iterable[int]) -> bytes:
    form = next(f for f in FORMS if f.name == method.name and f.implied.items() <= options.items())
    settings = [option.number_of(name, options[name]) for name, option in form.stored.items()]
    head = bytearray(MAGIC)
    for number in (VERSION, FORMS.index(form), *shape, *settings, *lengths):
        while number >= 0x80:
            head.append(number & 0x7F | 0x80)
            number >>= 7
        head.append(number)
    return bytes(head)


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "big")


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self.position = len(MAGIC)

    def take(self, count: int) -> bytes:
        self.position += count
        if self.position > len(self._data):
            raise TruncatedError(f"the data ends inside its header, after {len(self._data)} bytes")
        return bytes(self._data[self.position - count : self.position])

    def number(self) -> int:
        number = 0
        for group in range(_NUMBER_BYTES):
            (byte,) = self.take(1)
            number |= (byte & 0x7F) << 7 * group
            if byte < 0x80:
                return number
        raise damaged("a number in the header has no end")
