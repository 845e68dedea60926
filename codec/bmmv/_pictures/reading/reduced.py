"""Reads a picture at a smaller size, without ever holding a large one whole."""

import numpy as np
from PIL import Image

from ..._base.threads import serially
from ..picture import Picture
from ..raster import BAND_ROWS
from . import read_picture
from .colour import convert_profile
from .in_bands import open_picture
from .source import FileSource


def read_reduced(source: FileSource, width: int, *, max_pixels: int | None = None) -> Picture:
    """8-bit sRGB, halved for as long as it stays `width` wide. A large file is read in bands."""
    with open_picture(source, False, max_pixels) as opened:
        raster = opened.raster
        factor = min(1 << max((raster.width // width).bit_length() - 1, 0), BAND_ROWS)
        ends = ((top, min(top + BAND_ROWS, raster.height)) for top in range(0, raster.height, BAND_ROWS))
        bands = (read_picture(raster.rows(*rows, serially), keep_depth=False).pixels for rows in ends)
        pixels = np.concatenate([Image.fromarray(band).reduce(factor) for band in bands])
    if raster.space:
        pixels = convert_profile(pixels, raster.space.profile)
    return Picture(pixels, credit=opened.credit)
