"""The one resampling of decoded pixels, for renditions and for `size=` alike."""

import numpy as np
from PIL import Image

from .._base.pixels import Pixels
from .._base.threads import runner
from .cutting import Cut, Size

_MANY_PIXELS = 1 << 19
"""From here on libvips, which is five times as fast as Pillow, soon repays the time that it takes to load."""
_STRIP_ROWS = 128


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
        rows, columns, channels = np.atleast_3d(pixels).shape
        # libvips takes no box, and weighs no colour by its alpha.
        is_plain = box == (0, 0, columns, rows) and channels % 2 and size[0] < columns and size[1] < rows
        return _reduced(pixels, size) if is_plain and rows * columns >= _MANY_PIXELS else resample(pixels)
    # Pillow has deep samples only as single planes, so each colour is weighted by alpha here.
    planes = list(np.moveaxis(np.atleast_3d(pixels), 2, 0).astype(np.float32, order="C"))
    if len(planes) % 2:
        planes = [resample(plane) for plane in planes]
    else:
        alpha = resample(planes[-1])
        planes = [*(resample(plane * planes[-1]) / np.maximum(alpha, 1) for plane in planes[:-1]), alpha]
    samples = np.dstack(planes).round().clip(0, 0xFFFF).astype(np.uint16)
    return samples if pixels.ndim == 3 else samples[..., 0]


def resized_to(pixels: Pixels, size: Size) -> Pixels:
    return resized(pixels, Cut(1, None, size), (pixels.shape[1], pixels.shape[0]))


def _reduced(pixels: Pixels, size: Size) -> Pixels:
    """The same Lanczos filter in libvips. It runs on our threads, since its own would not survive a fork."""
    import pyvips

    (width, height), source = size, pyvips.Image.new_from_array(np.ascontiguousarray(pixels))
    image = source.reduce(source.width / width, source.height / height, kernel="lanczos3", gap=3)
    out = np.empty((height, width, *pixels.shape[2:]), np.uint8)

    def fill(top: int) -> None:
        strip = out[top : top + _STRIP_ROWS]
        data = pyvips.Region.new(image).fetch(0, top, width, len(strip))
        strip[:] = np.frombuffer(data, np.uint8).reshape(strip.shape)

    with runner(None, source.width * source.height) as run:
        run(fill, range(0, height, _STRIP_ROWS))
    source.invalidate()  # Or libvips's cache of operations would keep the pixels alive.
    return out
