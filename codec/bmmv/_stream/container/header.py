"""The first bytes of a stream."""

import math
from dataclasses import dataclass, field
from numbers import Integral

from ..._base.errors import OptionError, StreamError
from .varint import Reader, varint

MAGIC = b"BMMV"
VERSION = 1
MAX_HEADER_BYTES = 128
MAX_PLANES = 48
MAX_SIDE = 1 << 24
WEIGHTED_LEVELS = 4
"""Levels 1 to 3 have a step each; all coarser ones share the fourth."""

_DEEP, _LOSSLESS, _PRECINCT_SHIFT, _RESERVED = 0x04, 0x08, 4, 0xC0
_SMALLEST_PRECINCT = 32


@dataclass(frozen=True)
class Coding:
    """What the encoder chose, as the header stores it."""

    precinct: int
    """The side of a lane, in coefficients."""
    planes: int
    steps: tuple[int, ...] = ()
    """Lossy only: step codes of levels 1 to 4 for luma, then for chroma."""
    axes: tuple[int, ...] = ()
    """Lossy colour only: the matrix from channels to RGB, by rows, in 128ths."""
    restoration: int = 0
    """Lossy only: the strength of the restoration filter."""


@dataclass(frozen=True)
class Header:
    """What the first bytes say of a stream."""

    width: int
    height: int
    channels: int
    """1 gray, 2 gray and alpha, 3 RGB, 4 RGB and alpha."""
    depth: int
    lossless: bool
    _coding: Coding = field(repr=False)
    _piece_bytes: int = field(default=0, repr=False)
    _index_bytes: int = field(default=0, repr=False)
    _hidden_bytes: int = field(default=0, repr=False)
    _scale_ends: tuple[int, ...] = field(default=(), repr=False)
    """The bytes of pieces that scales 2, 4, 8... need."""
    size: int = 0
    """Bytes in the header itself."""
    version: int = VERSION
    wide_gamut: bool = False
    """Whether samples beyond sRGB's range stand for colours outside sRGB."""
    has_sections: bool = False

    @property
    def length(self) -> int:
        """Bytes in the whole stream, however many of them are at hand. Sections follow them."""
        return self.size + self._piece_bytes + self._index_bytes + self._hidden_bytes

    @property
    def _index(self) -> tuple[int, int]:
        """Where the index starts and ends."""
        start = self.size + self._piece_bytes
        return start, start + self._index_bytes

    @property
    def scales(self) -> dict[int, int]:
        """For each scale, the prefix that is good enough for it."""
        return {1: self.length} | {2 << k: self.size + end for k, end in enumerate(self._scale_ends)}

    def bytes_for(self, scale: int) -> int:
        """The prefix that is good enough for `scale`, which is any power of two."""
        return self.scales[1 << min(level_of(scale), len(self._scale_ends))]

    def bytes_for_width(self, width: float) -> int:
        """The prefix that is good enough for showing the whole picture `width` pixels wide.

        Between two scales, the bytes grow by an equal factor for each equal factor in width.
        """
        if not width > 0:
            raise OptionError(f"width must be a number above 0, not {width!r}")
        level, between = divmod(math.log2(max(self.width / width, 1)), 1)
        finer, coarser = (self.bytes_for(1 << int(level) + step) for step in (0, 1))
        return round(finer * math.pow(coarser / finer, between))


def level_of(scale: int) -> int:
    """How many times `scale` halves each side."""
    if not isinstance(scale, Integral) or scale < 1 or scale & (scale - 1):
        raise OptionError(f"scale must be a power of two (1, 2, 4, 8...), not {scale!r}")
    return int(scale).bit_length() - 1


def count_scales(width: int, height: int) -> int:
    """Scales 2, 4 and 8 always have an end in the header; coarser ones while they are 64 pixels long."""
    return max(3, min(8, (max(width, height) >> 6).bit_length() - 1))


def write_header(header: Header) -> bytes:
    coding = header._coding
    flags = (
        header.channels - 1
        | _DEEP * (header.depth == 16)
        | _LOSSLESS * header.lossless
        | level_of(coding.precinct // _SMALLEST_PRECINCT) << _PRECINCT_SHIFT
    )
    sides = varint(header.width, header.wide_gamut) + varint(header.height, header.has_sections)
    numbers = [header._piece_bytes, header._index_bytes, *header._scale_ends]
    if header.lossless and header.channels % 2 == 0:
        numbers.append(header._hidden_bytes)
    tail = [] if header.lossless else [coding.restoration, *coding.steps, *(a & 0xFF for a in coding.axes)]
    return (
        MAGIC + bytes([VERSION, flags, coding.planes]) + sides + b"".join(map(varint, numbers)) + bytes(tail)
    )


def read_header(data: bytes) -> Header:
    """Describes the stream that `data` begins. Its first 128 bytes are always enough."""
    try:
        start = bytes(memoryview(data)[:MAX_HEADER_BYTES])
    except TypeError:
        raise OptionError(f"a stream must be bytes, not {type(data).__name__}") from None
    if not MAGIC.startswith(start[: len(MAGIC)]):
        raise StreamError(f"not a BMMV stream: it begins with {start[: len(MAGIC)]!r}, not {MAGIC!r}")
    reader = Reader(start)
    *_, version = (reader.byte() for _ in range(len(MAGIC) + 1))
    if version != VERSION:
        raise StreamError(f"unknown BMMV format version {version}: this decoder reads version {VERSION}")
    flags, planes = reader.byte(), reader.byte()
    channels, lossless = (flags & 3) + 1, bool(flags & _LOSSLESS)
    (width, wide_gamut), (height, has_sections) = reader.flagged_varint(), reader.flagged_varint()
    piece_bytes, index_bytes = reader.varint(), reader.varint()
    if flags & _RESERVED or planes > MAX_PLANES or not (0 < width <= MAX_SIDE and 0 < height <= MAX_SIDE):
        raise StreamError(f"damaged header: {width}x{height} pixels, flags {flags:#04x}, {planes} bit planes")
    ends = tuple(min(reader.varint(), piece_bytes) for _ in range(count_scales(width, height)))
    hidden_bytes = reader.varint() if lossless and channels % 2 == 0 else 0
    precinct = _SMALLEST_PRECINCT << (flags >> _PRECINCT_SHIFT)
    if lossless:
        coding = Coding(precinct, planes)
    else:
        colour = channels >= 3
        restoration = reader.byte()
        steps = tuple(reader.byte() for _ in range(WEIGHTED_LEVELS * (1 + colour)))
        axes = tuple((reader.byte() ^ 0x80) - 0x80 for _ in range(9 * colour))
        coding = Coding(precinct, planes, steps, axes, restoration)
    depth = 16 if flags & _DEEP else 8
    layout = piece_bytes, index_bytes, hidden_bytes, ends, reader.position
    return Header(
        width, height, channels, depth, lossless, coding, *layout, VERSION, wide_gamut, has_sections
    )
