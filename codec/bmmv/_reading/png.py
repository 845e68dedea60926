"""Writes PNG files, in the 16-bit colour too that Pillow cannot write."""

import os
import sys
from pathlib import Path
from typing import IO

import imagecodecs
import numpy as np

from .._picture import Pixels
from .memory import checked_array

_LEVEL = 3
"""On photographs, higher levels of deflate take much longer and save little."""


def write_png(pixels: Pixels, file: str | os.PathLike[str] | IO[bytes]) -> None:
    """Writes 8- or 16-bit pixels of one to four channels exactly, with no metadata."""
    samples = np.ascontiguousarray(checked_array(np.asarray(pixels), max_pixels=sys.maxsize))
    data = imagecodecs.png_encode(samples, level=_LEVEL)
    if isinstance(file, str | os.PathLike):
        Path(file).write_bytes(data)
    else:
        file.write(data)
