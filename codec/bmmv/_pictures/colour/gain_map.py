"""A gain map says how much brighter each part of a picture is on an HDR screen (ISO 21496-1)."""

import struct
from dataclasses import dataclass
from typing import NamedTuple

from ..._base.pixels import Pixels

ISO_PREFIX = b"urn:iso:std:iso:ts:21496:-1\0"
_HEAD = struct.Struct(">HHB")
"""The lowest version that can read it, the writer's version, and flags."""
_THREE_CHANNELS, _IN_BASE_COLOURS, _COMMON_DENOMINATOR, _BASE_IS_HDR = 0x80, 0x40, 0x08, 0x04
_DENOMINATOR = 1 << 20
_MOST = 32
"""No real parameter comes near this: it would be 32 stops."""


class GainChannel(NamedTuple):
    """A sample `g` from 0 to 1 stands for a gain of `low + (high - low) * g ** (1 / gamma)` stops."""

    low: float
    high: float
    gamma: float = 1
    sdr_offset: float = 1 / 64
    hdr_offset: float = 1 / 64


class GainParameters(NamedTuple):
    sdr_headroom: float
    hdr_headroom: float
    """A screen with this many stops above white takes all the gain; one with `sdr_headroom`, none."""
    channels: tuple[GainChannel, ...]
    """One for all, or red, green and blue."""
    in_base_colours: bool = True
    """Whether the gain applies in the picture's own colour space. In a stream it always does."""

    @property
    def is_usable(self) -> bool:
        """Not so if the picture itself is the HDR one."""
        numbers = [self.hdr_headroom, *(number for channel in self.channels for number in channel)]
        in_order = all(channel.low <= channel.high and channel.gamma > 0 for channel in self.channels)
        return (
            0 <= self.sdr_headroom < self.hdr_headroom and in_order and all(abs(n) < _MOST for n in numbers)
        )


@dataclass(frozen=True)
class GainMap:
    pixels: Pixels
    """Gray or RGB, uint8 and upright. They cover the picture, and may be fewer than it has."""
    parameters: GainParameters


def write_parameters(parameters: GainParameters) -> bytes:
    numbers = [*parameters[:2], *(number for channel in parameters.channels for number in channel)]
    flags = _IN_BASE_COLOURS | _THREE_CHANNELS * (len(parameters.channels) == 3)
    fractions = (struct.pack(">iI", round(number * _DENOMINATOR), _DENOMINATOR) for number in numbers)
    return _HEAD.pack(0, 0, flags) + b"".join(fractions)


def read_parameters(data: bytes) -> GainParameters | None:
    """None if they are damaged, of a later version, or not usable."""
    try:
        version, _, flags = _HEAD.unpack_from(data)
        size = len(GainChannel._fields)
        count = 2 + size * (3 if flags & _THREE_CHANNELS else 1)
        if flags & _COMMON_DENOMINATOR:  # A draft's form, which libultrahdr writes.
            denominator, *numerators = struct.unpack_from(f">I{count}i", data, _HEAD.size)
            numbers = [numerator / denominator for numerator in numerators]
        else:
            pairs = struct.unpack_from(">" + "iI" * count, data, _HEAD.size)
            numbers = [above / below for above, below in zip(pairs[::2], pairs[1::2], strict=True)]
    except (struct.error, ZeroDivisionError):
        return None
    channels = tuple(GainChannel(*numbers[first : first + size]) for first in range(2, count, size))
    parameters = GainParameters(numbers[0], numbers[1], channels, bool(flags & _IN_BASE_COLOURS))
    return parameters if not version and not flags & _BASE_IS_HDR and parameters.is_usable else None
