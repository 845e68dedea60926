"""The one resampling of decoded pixels, for renditions and for `size=` alike."""

import numpy as np
from PIL import Image

from .._base.pixels import Pixels
from .cutting import Cut, Size


def resized(pixels: Pixels, cut: Cut, picture: Size) -> Pixels:
    """`pixels` have been decoded at the cut's scale and region, of a picture of that size."""
    if cut.size is None:
        return pixels
    size, (x, y, width, height) = cut.size, cut.region or (0, 0, *picture)
    # The decoded pixels are whole blocks, which may reach beyond the region.
    left, top = x % cut.scale, y % cut.scale
    box = left / cut.scale, top / cut.scale, (left + width) / cut.scale, (top + height) / cut.scale

    def resample(samples: Pixels) -> Pixels:
        return np.array(Image.fromarray(samples).resize(size, Image.Resampling.LANCZOS, box))

    if pixels.dtype == np.uint8:
        return resample(pixels)
    # Pillow has deep samples only as single planes, so each colour is weighted by alpha here.
    planes = list(np.moveaxis(np.atleast_3d(pixels), 2, 0).astype(np.float32, order="C"))
    if len(planes) % 2:
        planes = [resample(plane) for plane in planes]
    else:
        alpha = resample(planes[-1])
        planes = [*(resample(plane * planes[-1]) / np.maximum(alpha, 1) for plane in planes[:-1]), alpha]
    samples = np.dstack(planes).round().clip(0, 0xFFFF).astype(np.uint16)
    return samples if pixels.ndim == 3 else samples[..., 0]
