"""Steps that bring samples to the full range of 8 or 16 bits, with straight alpha."""

from collections.abc import Iterator

import numpy as np

from ..._base.pixels import Pixels
from .stored import Stored


def bands(pixels: Pixels, band_pixels: int = 1 << 18) -> Iterator[slice]:
    """Runs of rows, so that temporary arrays stay small whatever the picture's size."""
    height, width = pixels.shape[:2]
    rows = max(1, band_pixels // width)
    return (slice(top, min(top + rows, height)) for top in range(0, height, rows))


def peak(pixels: Pixels) -> int:
    return int(np.iinfo(pixels.dtype).max)


def look_up(table: Pixels, indices: Pixels, out: Pixels) -> Pixels:
    for rows in bands(indices):
        out[rows] = table.take(indices[rows], axis=0, mode="clip")
    return out


def _ramp(levels: int, like: Pixels) -> Pixels:
    return np.linspace(0, peak(like), levels).round().astype(like.dtype)


def widen_samples(pixels: Pixels, stored: Stored) -> Pixels:
    """Stretches samples of, say, 4 or 10 bits so that white is the largest value of their type."""
    if stored.bits is None or stored.bits >= 8 * pixels.itemsize:
        return pixels
    return look_up(_ramp(1 << stored.bits, pixels), pixels, pixels)


def straighten_alpha(pixels: Pixels, stored: Stored) -> Pixels:
    if stored.premultiplied:
        for rows in bands(pixels):
            colour, alpha = pixels[rows, :, :-1].astype(np.uint32), pixels[rows, :, -1:]
            straight = (colour * peak(pixels) + alpha // 2) // np.maximum(alpha, 1)
            pixels[rows, :, :-1] = np.minimum(straight, peak(pixels))
    return pixels


def narrow_to_8_bits(pixels: Pixels) -> Pixels:
    if pixels.dtype == np.uint8:
        return pixels
    narrow = np.empty(pixels.shape, np.uint8)
    return look_up(_ramp(1 << 16, narrow), pixels, narrow)


def on_clear_canvas(frame: Pixels, left: int, top: int, width: int, height: int) -> Pixels:
    """An animation's first frame may cover only a part of the picture."""
    frame = np.atleast_3d(frame)
    rows, columns, channels = frame.shape
    if (columns, rows) == (width, height):
        return frame
    canvas = np.zeros((height, width, channels + channels % 2), frame.dtype)
    place = canvas[top : top + rows, left : left + columns]
    place[..., -1] = peak(frame)
    place[..., :channels] = frame
    return canvas
