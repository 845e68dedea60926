"""Gets the kernels ready before the first picture."""

import numpy as np

from .._pictures.picture import Picture
from .decoding import decode
from .encoding import encode


def warm_up() -> None:
    """Compiles the stream's kernels, or loads them from the disk cache, so that no later call waits."""
    ramp = np.arange(48 * 48 * 3).reshape(48, 48, 3)
    for dtype, lossless in ((np.uint8, False), (np.uint16, True)):
        decode(encode(ramp.astype(dtype), lossless=lossless))
    decode(encode(Picture(ramp.astype(np.uint8), gamut="p3")), gamut="p3")
