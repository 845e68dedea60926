"""Writes PNG files, in the 16-bit colour too that Pillow cannot write."""

import os
from pathlib import Path
from typing import IO

import numpy as np

from .._picture import Pixels


def write_png(pixels: Pixels, file: str | os.PathLike[str] | IO[bytes]) -> None:
    """Writes 8- or 16-bit pixels of one to four channels exactly, with no metadata."""
    import imagecodecs

    data = imagecodecs.png_encode(np.ascontiguousarray(pixels), level=3)
    if isinstance(file, str | os.PathLike):
        Path(file).write_bytes(data)
    else:
        file.write(data)
