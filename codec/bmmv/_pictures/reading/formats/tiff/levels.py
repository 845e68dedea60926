"""Which values stand for black and white, in samples whose type does not say: floats and signed numbers."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....._base.pixels import Pixels

_OVERSHOOT = 1.5
"""Editors save 0 to 1, and sharpening may take that a little further."""
_MOST_LIGHT, _LIGHT_SHARE = 4, 0.9
"""If this share of the samples is no brighter, the rest are a scene's highlights, not values in some unit."""
_OUTLIER_FACTOR, _OUTLIER_SHARE = 4, 0.001
"""So few samples, so far above all the others, are hot pixels or glints, and do not set the white."""
_STEPS_PER_OCTAVE, _OCTAVES = 16, 128


class Levels(NamedTuple):
    """The samples that stand for black, white and opaque."""

    black: float
    white: float
    opaque: float
    dtype: type[np.unsignedinteger[Any]] = np.uint16
    is_light: bool = False
    """Whether the samples are linear light, which goes on above white."""


class Spread:
    """How a page's samples are spread. It is given them a part at a time."""

    def __init__(self) -> None:
        self._low, self._high, self._opaque = math.inf, -math.inf, 1.0
        self._counts = np.zeros(2 * _OCTAVES * _STEPS_PER_OCTAVE + 1, np.int64)
        """Of the samples above zero, by their logarithm."""

    def add(self, colours: Pixels, alphas: Pixels) -> None:
        self._opaque = max(self._opaque, float(np.nan_to_num(alphas, posinf=0).max(initial=1)))
        if colours.size:
            self._low, self._high = (
                min(self._low, float(colours.min())),
                max(self._high, float(colours.max())),
            )
        if colours.dtype.kind == "f":
            octaves = np.log2(colours[colours > 0], dtype=np.float64).clip(-_OCTAVES, _OCTAVES) + _OCTAVES
            steps = np.ceil(octaves * _STEPS_PER_OCTAVE).astype(np.intp)
            self._counts += np.bincount(steps, minlength=len(self._counts))

    def levels(self, dtype: np.dtype[Any], is_map: bool, lossless: bool) -> tuple[Levels, str | None]:
        """With a notice, if values have to be mapped. A map is a page that has a value for no data."""
        low, high = (self._low, self._high) if self._low <= self._high else (0, 0)
        is_float, is_light, opaque = dtype.kind == "f", False, self._opaque
        if is_map and low < high:
            black, white = (0, 1) if is_float and low >= 0 and high <= 1 else (low, high)
        elif is_float and low >= -1 and self._quantile(_LIGHT_SHARE) <= _MOST_LIGHT:
            black, white, is_light = 0, 1, high > _OVERSHOOT
        elif is_float:
            black, white = min(low, 0), max(high, 0)
        elif low >= 0 and high <= 65535:
            return Levels(0, 255, opaque, np.uint8) if dtype.itemsize == 1 else Levels(0, 65535, opaque), None
        elif dtype.itemsize <= 2:
            black, white = np.iinfo(dtype).min, np.iinfo(dtype).max
        else:
            black, white = min(low, 0), high
        usual = self._quantile(1 - _OUTLIER_SHARE)
        if is_float and not lossless and white > 1 and 0 < _OUTLIER_FACTOR * (usual - black) < white - black:
            white = usual
        levels = Levels(black, white, 1 if is_float and opaque <= _MOST_LIGHT else opaque, is_light=is_light)
        return levels, f"{dtype} samples from {black:g} to {white:g} were mapped to 16 bits"

    def _quantile(self, share: float) -> float:
        """A value that this share of the positive samples do not exceed."""
        totals = self._counts.cumsum()
        return float(2 ** (np.searchsorted(totals, share * totals[-1]) / _STEPS_PER_OCTAVE - _OCTAVES))
