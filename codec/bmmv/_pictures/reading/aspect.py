"""The step that makes pixels square, as those of a fax are not. It only ever adds rows or columns."""

import numpy as np
from PIL import Image

from ..._base.pixels import Pixels
from .stored import Stored


def square_pixels(pixels: Pixels, stored: Stored) -> Pixels:
    if stored.pixel_aspect == 1:
        return pixels
    width, height = stored.square_size
    stored.notices.append(
        f"its pixels are not square, so {stored.width}x{stored.height} became {width}x{height}"
    )
    square = np.empty((height, width, pixels.shape[2]), pixels.dtype)
    for channel in range(pixels.shape[2]):
        plane = Image.fromarray(np.ascontiguousarray(pixels[..., channel]))
        square[..., channel] = np.asarray(plane.resize((width, height), Image.Resampling.BILINEAR))
    return square
