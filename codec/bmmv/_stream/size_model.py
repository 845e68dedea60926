"""Guesses a stream's size from a sample of its coefficients, to find the step for a budget."""

import math

import numpy as np

from .analysis import Pyramid
from .container.header import Header
from .container.steps import band_step

_BLOCK = 2
_SAMPLES = 60_000
_BINS_PER_OCTAVE = 8
_BINS = 256 * _BINS_PER_OCTAVE
_BIN_SHIFT = 20
"""A float32's exponent and three leading bits are a ready-made logarithm."""
_BITS = np.array([1.0, 6.0, 1.0])
"""Fitted costs of a significant coefficient, of a 2x2 block that has any, and of a refinement."""


class SizeModel:
    def __init__(self, header: Header, pyramid: Pyramid) -> None:
        counts = np.zeros((2, _BINS))
        for level, details in pyramid.details.items():
            channels, _, rows, columns = details.shape
            if min(rows, columns) < _BLOCK:
                details = np.pad(details, [(0, 0), (0, 0), (0, -rows % _BLOCK), (0, -columns % _BLOCK)])
                rows, columns = details.shape[2:]
            blocks = details[..., : rows - rows % _BLOCK, : columns - columns % _BLOCK]
            blocks = blocks.reshape(channels, 3, -1, _BLOCK, columns // _BLOCK, _BLOCK)
            stride = max(1, math.isqrt(details.size // _SAMPLES))
            sample = blocks[:, :, stride // 2 % blocks.shape[2] :: stride, :, ::stride].transpose(
                3, 5, 0, 1, 2, 4
            )
            steps = np.array(
                [[band_step(header, level, c, o) for o in range(3)] for c in range(channels)], np.float32
            )
            bins = (
                np.abs(sample.astype(np.float32, order="C") / steps[..., None, None]).view(np.int32)
                >> _BIN_SHIFT
            )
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
