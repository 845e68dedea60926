"""BMP."""

import io
import struct
from typing import IO

from PIL.BmpImagePlugin import BmpImageFile

from ...._base.pixels import Pixels
from ..memory import image_samples
from ..source import read_at
from ..stored import Stored
from . import jpeg, png

_INFO_START = 14
_VERSION_5_BYTES = 124
_WINDOWS_INFO_BYTES = (40, 108, _VERSION_5_BYTES)
_WRAPPED = {b"\4\0\0\0": jpeg.describe, b"\5\0\0\0": png.describe}
"""By compression: the pixels may be a whole file of another format."""


def describe(file: IO[bytes]) -> Stored:
    info = read_at(file, _INFO_START, 20)
    if info[0] in _WINDOWS_INFO_BYTES and (wrapped := _WRAPPED.get(info[16:])):
        return wrapped(io.BytesIO(read_at(file, int.from_bytes(read_at(file, 10, 4), "little"))))
    return Stored(*_open(file).size, lambda: _decode(file), profile=_embedded_profile(file))


def _open(file: IO[bytes]) -> BmpImageFile:
    file.seek(0)
    return BmpImageFile(file)


def _decode(file: IO[bytes]) -> Pixels:
    pixels = image_samples(_open(file))
    # Many programs declare an alpha channel and leave it zero. Browsers show those files as opaque.
    return pixels[..., :3] if pixels.shape[2:] == (4,) and not pixels[..., 3].any() else pixels


def _embedded_profile(file: IO[bytes]) -> bytes | None:
    info = read_at(file, _INFO_START, _VERSION_5_BYTES)
    if info[0] != _VERSION_5_BYTES or info[56:60] != b"DEBM":
        return None
    offset, length = struct.unpack_from("<II", info, 112)
    return read_at(file, _INFO_START + offset, length)
