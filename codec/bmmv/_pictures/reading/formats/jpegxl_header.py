"""What the first bits of a JPEG XL codestream say (ISO/IEC 18181-1). imagecodecs tells none of it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...colour.tags import SRGB_PRIMARIES, ColourTags, from_code_points, plausible

Choices = tuple[tuple[int, int], ...]
"""The four ways to write a number, each as an offset and a count of bits to add to it."""

ALPHA, SPOT_COLOUR, BLACK, FILTER_ARRAY = 0, 2, 4, 5
_SIDE: Choices = ((1, 9), (1, 13), (1, 18), (1, 30))
_ENUM: Choices = ((0, 0), (1, 0), (2, 4), (18, 6))
_COORDINATE: Choices = ((0, 19), (1 << 19, 19), (1 << 20, 20), (1 << 21, 21))
_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_AS_IN_H273, _UNSPECIFIED = (1, 9), 2
_WHITES = {10: (1 / 3, 1 / 3), 11: (0.314, 0.351)}
_GRAY, _XYB, _CUSTOM, _LINEAR = 1, 2, 2, 8


class Extra(NamedTuple):
    kind: int = ALPHA
    premultiplied: bool = False


@dataclass
class Header:
    width: int
    height: int
    orientation: int = 1
    animated: bool = False
    bits: int = 8
    extras: list[Extra] = field(default_factory=list)
    in_xyb: bool = True
    """Lossy pictures are kept in the format's own colour space, and the decoder converts them."""
    gray: bool = False
    has_profile: bool = False
    tags: ColourTags = field(default_factory=ColourTags)


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._value, self._left = int.from_bytes(data, "little"), 8 * len(data)

    def take(self, count: int = 1) -> int:
        if count > self._left:
            raise EOFError("its header ends too soon")
        value = self._value & (1 << count) - 1
        self._value, self._left = self._value >> count, self._left - count
        return value

    def number(self, choices: Choices) -> int:
        offset, count = choices[self.take(2)]
        return offset + self.take(count)


def read_header(codestream: bytes) -> Header:
    bits = _Bits(codestream[2:])
    header = Header(*_size(bits))
    if bits.take():  # All else has its default.
        return header
    if bits.take():
        header.orientation = 1 + bits.take(3)
        if bits.take():
            _size(bits)
        if bits.take():
            _skip_preview(bits)
        if bits.take():
            header.animated = True
            _skip_animation(bits)
    header.bits = _depth(bits)
    bits.take()
    header.extras = [_extra(bits) for _ in range(bits.number(((0, 0), (1, 0), (2, 4), (1, 12))))]
    header.in_xyb = bool(bits.take())
    if not bits.take():
        header.has_profile, space = bool(bits.take()), bits.number(_ENUM)
        header.gray = space == _GRAY
        if header.has_profile and header.in_xyb:
            header.tags = from_code_points(1, _LINEAR)  # libjxl converts to no profile of a file's own.
        elif not header.has_profile and space != _XYB:
            header.tags = _colour_tags(bits, header.gray)
    return header


def _size(bits: _Bits) -> tuple[int, int]:
    small = bits.take()

    def side() -> int:
        return 8 * (bits.take(5) + 1) if small else bits.number(_SIDE)

    height, ratio = side(), bits.take(3)
    return height * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1] if ratio else side(), height


def _skip_preview(bits: _Bits) -> None:
    side = ((16, 0), (32, 0), (1, 5), (33, 9)) if bits.take() else ((1, 6), (65, 8), (321, 10), (1345, 12))
    bits.number(side)
    if not bits.take(3):
        bits.number(side)


def _skip_animation(bits: _Bits) -> None:
    bits.number(((100, 0), (1000, 0), (1, 10), (1, 30)))
    bits.number(((1, 0), (1001, 0), (1, 8), (1, 10)))
    bits.number(((0, 0), (0, 3), (0, 16), (0, 32)))
    bits.take()


def _depth(bits: _Bits) -> int:
    if not bits.take():
        return bits.number(((8, 0), (10, 0), (12, 0), (1, 6)))
    depth = bits.number(((32, 0), (16, 0), (24, 0), (1, 6)))
    bits.take(4)  # A float's exponent.
    return depth


def _extra(bits: _Bits) -> Extra:
    if bits.take():
        return Extra()
    kind = bits.number(_ENUM)
    _depth(bits)
    bits.number(((0, 0), (3, 0), (4, 0), (1, 3)))  # Subsampling.
    bits.take(8 * bits.number(((0, 0), (0, 4), (16, 5), (48, 10))))  # Its name.
    if kind == SPOT_COLOUR:
        bits.take(4 * 16)
    elif kind == FILTER_ARRAY:
        bits.number(((1, 0), (0, 2), (3, 4), (19, 8)))
    return Extra(kind, kind == ALPHA and bool(bits.take()))


def _colour_tags(bits: _Bits, gray: bool) -> ColourTags:
    def coordinates(count: int) -> tuple[float, ...]:
        packed = (bits.number(_COORDINATE) for _ in range(count))
        return tuple((-(n + 1 >> 1) if n & 1 else n >> 1) / 1e6 for n in packed)

    code = bits.number(_ENUM)
    white = coordinates(2) if code == _CUSTOM else _WHITES.get(code, SRGB_PRIMARIES[:2])
    code = 1 if gray else bits.number(_ENUM)
    corners = coordinates(6) if code == _CUSTOM else from_code_points(code, 0).primaries[2:]
    if bits.take():
        return ColourTags(plausible(white + corners), 1e7 / (bits.take(24) or 1e7))
    curve = from_code_points(code if code in _AS_IN_H273 else _UNSPECIFIED, bits.number(_ENUM))
    return ColourTags(plausible(white + corners), curve.gamma, curve.hdr, curve.code_points)
