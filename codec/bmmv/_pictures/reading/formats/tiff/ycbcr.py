"""YCbCr that no decoder turns back into RGB: in JPEG 2000 pieces, or in planes of its own."""

from typing import Any

import numpy as np
from tifffile import COMPRESSION

from ....._base.pixels import Pixels
from ...samples import peak

_CODESTREAM = b"\xff\x4f\xff\x51"
_CHROMA_SUBSAMPLING = 46
_CODING_STYLE, _OWN_TRANSFORM = b"\xff\x52", 8
_TO_RGB = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)


def is_left_in(page: Any, piece: bytes) -> bool:
    """Subsampled colours have been converted already.

    libvips, known by naming no software, writes YCbCr without saying so, unless there is alpha.
    """
    if page.shaped[-1] < 3 or not piece.startswith(_CODESTREAM) or piece[_CHROMA_SUBSAMPLING] != 1:
        return False
    if page.compression == COMPRESSION.APERIO_JP2000_YCBC:
        return not piece[piece.index(_CODING_STYLE, _CHROMA_SUBSAMPLING) + _OWN_TRANSFORM]
    is_from_libvips = page.compression == COMPRESSION.JPEG_2000_LOSSY and not page.software
    return bool(is_from_libvips and page.shaped[-1] == 3)


def to_rgb(samples: Pixels) -> Pixels:
    middle = peak(samples) // 2 + 1
    colours = (samples[..., :3] - np.array([0, middle, middle], np.float32)) @ _TO_RGB
    samples[..., :3] = colours.round().clip(0, peak(samples))
    return samples
