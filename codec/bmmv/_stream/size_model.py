"""Guesses a stream's size from a sample of its coefficients, to find the step for a budget."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .analysis import Pyramid
from .container.header import Header
from .container.steps import band_step

_SAMPLES = 60_000
_BINS_PER_OCTAVE = 8
_BINS = 256 * _BINS_PER_OCTAVE
_BIN_SHIFT = 20
"""A float32's exponent and three leading bits are a ready-made logarithm."""
_BITS = np.array([1.0, 6.0, 1.0])
"""Fitted costs of a significant coefficient, of a 2x2 block that has any, and of a refinement."""


def _sample_blocks(details: NDArray[Any]) -> NDArray[np.float32]:
    """Some 2x2 blocks of a level: by place in the block (two axes), channel, orientation, row and column."""
    if min(details.shape[2:]) == 1:
        details = np.pad(details, [(0, 0), (0, 0), (0, 1), (0, 1)])
    stride = 2 * max(1, math.isqrt(details.size // _SAMPLES))
    blocks = sliding_window_view(details, (2, 2), axis=(2, 3))
    first_row = stride // 4 * 2 % blocks.shape[2]
    return np.ascontiguousarray(
        blocks[:, :, first_row::stride, ::stride].transpose(4, 5, 0, 1, 2, 3), np.float32
    )


class SizeModel:
    def __init__(self, header: Header, pyramid: Pyramid) -> None:
        counts = np.zeros((2, _BINS))
        for level, details in pyramid.details.items():
            sample = np.abs(_sample_blocks(details))
            for channel, orientation in np.ndindex(details.shape[:2]):
                sample[:, :, channel, orientation] /= band_step(header, level, channel, orientation)
            bins = sample.view(np.int32) >> _BIN_SHIFT
            for count, sizes in zip(counts, (bins, bins.max(axis=(0, 1))), strict=True):
                count += np.bincount(sizes.ravel(), minlength=_BINS) * (details.size / sample.size)
        # From the largest threshold down, and without the bin of exact zeros.
        above = np.cumsum(counts[:, :0:-1], axis=1)
        refinements = np.cumsum(above[0]) / _BINS_PER_OCTAVE
        self._bits = _BITS @ np.vstack([above, refinements])
        self._thresholds = (np.arange(_BINS - 1, 0, -1, dtype=np.int32) << _BIN_SHIFT).view(np.float32)

    def factor_for(self, size: float) -> float:
        """By how much the header's steps must be multiplied for a stream of `size` bytes."""
        return float(self._thresholds[min(int(np.searchsorted(self._bits, 8 * size)), len(self._bits) - 1)])
