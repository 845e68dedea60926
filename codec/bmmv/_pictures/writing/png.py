"""Writes PNG files, in the 16-bit colour too that Pillow cannot write."""

import os
import sys
import zlib
from pathlib import Path
from typing import IO

import imagecodecs
import numpy as np

from ..._base.pixels import Pixels
from ..metadata.credit import Credit, xmp_packet
from ..reading.memory import checked_array

_LEVEL = 3
"""On photographs, higher levels of deflate take much longer and save little."""
_HEADER_END = 33
_UNSPECIFIED, _RGB_AT_FULL_RANGE = 2, b"\0\1"


def write_png(
    pixels: Pixels,
    file: str | os.PathLike[str] | IO[bytes],
    *,
    profile: bytes | None = None,
    code_points: bytes = b"",
    credit: Credit | None = None,
) -> None:
    """Writes 8- or 16-bit pixels of one to four channels exactly. The rest is as `Extras` gives it."""
    samples = np.ascontiguousarray(checked_array(np.asarray(pixels), max_pixels=sys.maxsize))
    chunks = []
    if code_points and code_points[0] != _UNSPECIFIED:
        chunks.append(b"cICP" + code_points + _RGB_AT_FULL_RANGE)
    if profile:
        chunks.append(b"iCCPICC profile\0\0" + zlib.compress(profile))
    if credit:
        chunks.append(b"iTXtXML:com.adobe.xmp\0\0\0\0\0" + xmp_packet(credit))
    plain = memoryview(imagecodecs.png_encode(samples, level=_LEVEL))
    metadata = ((len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) for chunk in chunks)
    data = b"".join([plain[:_HEADER_END], *metadata, plain[_HEADER_END:]])
    if isinstance(file, str | os.PathLike):
        Path(file).write_bytes(data)
    else:
        file.write(data)
