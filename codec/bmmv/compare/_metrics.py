"""How close a decoded picture is to its original."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._base.errors import OptionError
from .._base.pixels import Pixels

_WINDOW = 11
_SIGMA = 1.5
_STRIP = 128
"""Rows measured at a time, so that a large picture is never held as floats."""


def psnr(original: Pixels, decoded: Pixels) -> float:
    """The peak signal-to-noise ratio in dB, over all channels together; infinite for equal pictures."""
    peak = _peak(original, decoded)
    error = sum(float(np.square(a - b).sum()) for a, b in _strips(original, decoded, overlap=0))
    return 10 * math.log10(peak**2 * original.size / error) if error else math.inf


def ssim(original: Pixels, decoded: Pixels) -> float:
    """The structural similarity of Wang et al. (2004), averaged over the channels.

    The window is an 11x11 Gaussian of sigma 1.5, cut down for a picture that is smaller than that.
    """
    peak = _peak(original, decoded)
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    down, across = (_gaussian(min(side, _WINDOW)) for side in original.shape[:2])

    def blur(values: NDArray[np.float64]) -> NDArray[np.float64]:
        for taps in (down, across):
            values = np.ascontiguousarray(
                np.einsum("yxck,k->yxc", sliding_window_view(values, len(taps), axis=0), taps).swapaxes(0, 1)
            )
        return values

    total, count = 0.0, 0
    for a, b in _strips(original, decoded, overlap=len(down) - 1):
        mean_a, mean_b = blur(a), blur(b)
        product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
        covariance, variances = blur(a * b) - product, blur(a * a + b * b) - squares
        index = (2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))
        total += float(index.sum())
        count += index.size
    return total / count


def _peak(original: Pixels, decoded: Pixels) -> int:
    if original.shape != decoded.shape or original.dtype != decoded.dtype:
        raise OptionError(
            f"cannot compare {original.dtype} {original.shape} with {decoded.dtype} {decoded.shape}"
        )
    if original.dtype not in (np.uint8, np.uint16) or original.ndim not in (2, 3) or not original.size:
        raise OptionError(
            f"a picture is HxW or HxWxC, uint8 or uint16, not {original.dtype} {original.shape}"
        )
    return int(np.iinfo(original.dtype).max)


def _gaussian(taps: int) -> NDArray[np.float64]:
    weights = np.exp(-0.5 * ((np.arange(taps) - (taps - 1) / 2) / _SIGMA) ** 2)
    return np.asarray(weights / weights.sum())


def _strips(a: Pixels, b: Pixels, overlap: int) -> Iterator[tuple[NDArray[np.float64], NDArray[np.float64]]]:
    for top in range(0, len(a) - overlap, _STRIP):
        rows = slice(top, top + _STRIP + overlap)
        yield np.atleast_3d(a[rows]).astype(np.float64), np.atleast_3d(b[rows]).astype(np.float64)
