"""Colours are coded multiplied by alpha, so that what lies under clear pixels never bleeds into a mean."""

import numpy as np

from ..._picture import Pixels


def premultiply(pixels: Pixels) -> Pixels:
    opaque = np.iinfo(pixels.dtype).max
    result = pixels.copy()
    result[..., :-1] = (pixels[..., :-1] * pixels[..., -1:].astype(np.uint32) + opaque // 2) // opaque
    return result


def unpremultiply(pixels: Pixels) -> Pixels:
    opaque = np.iinfo(pixels.dtype).max
    alpha = pixels[..., -1:].astype(np.uint32)
    result = pixels.copy()
    result[..., :-1] = (np.minimum(pixels[..., :-1], alpha) * opaque + alpha // 2) // np.maximum(alpha, 1)
    return result


def remainder_of(pixels: Pixels) -> Pixels:
    """What multiplying by alpha loses, as a picture with no alpha in which mid-gray means nothing lost."""
    return (pixels - unpremultiply(premultiply(pixels)))[..., :-1] + middle_of(pixels)  # type: ignore[no-any-return]


def add_remainder(pixels: Pixels, remainder: Pixels) -> None:
    pixels[..., :-1] += remainder - middle_of(pixels)


def middle_of(pixels: Pixels) -> int:
    return 1 << 8 * pixels.itemsize - 1
