"""Windows icons and cursors, of which browsers show the largest picture."""

import io
import struct
from typing import IO, NamedTuple

from PIL.IcoImagePlugin import IcoImageFile

from ...._base.pixels import Pixels
from ..memory import image_samples
from ..source import cut_off, read_at
from ..stored import Stored
from . import png

_DIRECTORY = struct.Struct("<3H")
_ENTRY = struct.Struct("<4B2H2I")
_START_BYTES = 26


class _Icon(NamedTuple):
    pixels: int
    bits: int
    width: int
    height: int
    offset: int
    length: int


def describe(file: IO[bytes]) -> Stored:
    *_, count = _DIRECTORY.unpack(read_at(file, 0, _DIRECTORY.size))
    entries = _ENTRY.iter_unpack(read_at(file, _DIRECTORY.size, count * _ENTRY.size))
    icon = max(_icon(file, offset, length) for *_, length, offset in entries)
    data = read_at(file, icon.offset, icon.length)
    if data.startswith(png.SIGNATURE):
        return png.describe(io.BytesIO(data))
    return Stored(icon.width, icon.height, lambda: _decode_bitmap(icon, data))


def _icon(file: IO[bytes], offset: int, length: int) -> _Icon:
    """By its own header: the directory's sides have one byte each, and are often wrong."""
    start = read_at(file, offset, _START_BYTES)
    if len(start) < _START_BYTES or not read_at(file, offset + length - 1, 1):
        raise cut_off("ICO")
    if start.startswith(png.SIGNATURE):
        (width, height), bits = struct.unpack_from(">II", start, 16), 32
    else:
        width, with_mask, _, bits = struct.unpack_from("<IIHH", start, 4)
        height = with_mask // 2
    return _Icon(width * height, bits, width, height, offset, length)


def _decode_bitmap(icon: _Icon, data: bytes) -> Pixels:
    def decode(bits: int) -> Pixels:
        sides = icon.width & 255, icon.height & 255
        entry = _ENTRY.pack(*sides, 0, 0, 1, bits, len(data), _DIRECTORY.size + _ENTRY.size)
        return image_samples(IcoImageFile(io.BytesIO(_DIRECTORY.pack(0, 1, 1) + entry + data)))

    # Old icons of 32 bits leave their alpha zero. Pillow reads the mask if the directory says 24.
    pixels = decode(icon.bits)
    return pixels if icon.bits != 32 or pixels[..., 3].any() else decode(24)
