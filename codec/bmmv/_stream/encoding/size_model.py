"""Guesses a stream's size from a sample of its coefficients, to find the step for a budget."""

import numpy as np

from ..container.header import Header
from ..container.layout import Layout
from ..container.steps import band_step
from .sampling import Sample

_BINS_PER_OCTAVE = 8
_BINS = 256 * _BINS_PER_OCTAVE
_BIN_SHIFT = 20
"""A float32's exponent and three leading bits are a ready-made logarithm."""
_BITS = np.array([1.0, 6.0, 1.0])
"""Fitted costs of a significant coefficient, of a 2x2 block that has any, and of a refinement."""


class SizeModel:
    def __init__(self, header: Header, layout: Layout, samples: dict[int, Sample]) -> None:
        counts = np.zeros((2, _BINS))
        for level, signed in samples.items():
            sample, box = np.abs(signed), layout.box(level)
            share = sample[:, 0, 0].size / (box.width * box.height)
            for channel, orientation in np.ndindex(sample.shape[1:3]):
                sample[:, channel, orientation] /= band_step(header, level, channel, orientation)
            bins = sample.view(np.int32) >> _BIN_SHIFT
            for count, sizes in zip(counts, (bins, bins.max(axis=0)), strict=True):
                count += np.bincount(sizes.ravel(), minlength=_BINS) / share
        # From the largest threshold down, and without the bin of exact zeros.
        above = np.cumsum(counts[:, :0:-1], axis=1)
        refinements = np.cumsum(above[0]) / _BINS_PER_OCTAVE
        self._bits = _BITS @ np.vstack([above, refinements])
        self._thresholds = (np.arange(_BINS - 1, 0, -1, dtype=np.int32) << _BIN_SHIFT).view(np.float32)

    def factor_for(self, size: float) -> float:
        """By how much the header's steps must be multiplied for a stream of `size` bytes."""
        return float(
            self._thresholds[min(int(np.searchsorted(self._bits, 8 * max(size, 1))), len(self._bits) - 1)]
        )
