"""PyWavelets' 9/7 transform, laid out in EZW's scanning order.

Edges are mirrored. The coefficients that PyWavelets adds beyond an edge then repeat those inside it, so they
are dropped and later restored, which leaves as many coefficients as samples at any size.
"""

from itertools import accumulate, pairwise
from math import prod
from typing import TypeAlias

import numpy as np
import pywt

from ..._base.errors import LimitError
from ..shared.bits import MAX_WIDTH, Numbers
from ..shared.planes import Floats

Size: TypeAlias = tuple[int, int, int]
"""Channels, height and width."""

_WAVELET = "bior4.4"
_BEYOND = 2
"""The coefficients that PyWavelets puts before the start of each half."""
_SHORTEST_SPLIT = 8


def band_sizes(size: Size, levels: int) -> list[Size]:
    """LL, then HL, LH and HH of each level from the coarsest."""
    channels, height, width = size
    if not levels or min(height, width) < _SHORTEST_SPLIT:
        return [size]
    (low_h, high_h), (low_w, high_w) = (((side + 1) // 2, side // 2) for side in (height, width))
    details = [(channels, low_h, high_w), (channels, high_h, low_w), (channels, high_h, high_w)]
    return band_sizes((channels, low_h, low_w), levels - 1) + details


def parents(sizes: list[Size]) -> Numbers:
    """The index of each coefficient's parent, which always comes earlier; -1 in LL."""
    starts = [0, *accumulate(map(prod, sizes))]
    if starts[-1] >> MAX_WIDTH:
        raise LimitError(f"EZW takes fewer than {1 << MAX_WIDTH:,} samples")
    found = [np.full(starts[1], -1, np.int32)]
    for band in range(1, len(sizes)):
        above, shift = (0, 0) if band <= 3 else (band - 3, 1)
        channel, y, x = np.indices(sizes[band], sparse=True)
        place = np.ravel_multi_index((channel, y >> shift, x >> shift), sizes[above], mode="clip")
        found.append(starts[above] + place.ravel().astype(np.int32))
    return np.concatenate(found)


def forward(planes: Floats, sizes: list[Size]) -> Floats:
    bands: list[Floats] = []
    for _ in range(len(sizes) // 3):
        low, high = _split(planes, axis=2)
        (planes, lh), (hl, hh) = _split(low, axis=1), _split(high, axis=1)
        bands = [hl, lh, hh, *bands]
    return np.concatenate([band.ravel() for band in (planes, *bands)])


def inverse(coefficients: Floats, sizes: list[Size]) -> Floats:
    edges = pairwise([0, *accumulate(map(prod, sizes))])
    planes, *bands = (coefficients[a:b].reshape(size) for (a, b), size in zip(edges, sizes, strict=True))
    for hl, lh, hh in zip(bands[::3], bands[1::3], bands[2::3], strict=True):
        planes = _merge(_merge(planes, lh, axis=1), _merge(hl, hh, axis=1), axis=2)
    return planes


def _split(values: Floats, axis: int) -> tuple[Floats, Floats]:
    length = values.shape[axis]
    low, high = pywt.dwt(values, _WAVELET, "reflect", axis=axis)
    return (
        low.take(_BEYOND + np.arange((length + 1) // 2), axis),
        high.take(_BEYOND + np.arange(length // 2), axis),
    )


def _merge(low: Floats, high: Floats, axis: int) -> Floats:
    length = low.shape[axis] + high.shape[axis]
    # Interleaved, the two halves mirror about their ends just as the samples do.
    places = np.pad(np.arange(length), (2 * _BEYOND, 2 * _BEYOND + length % 2), mode="reflect") // 2
    values = pywt.idwt(low.take(places[::2], axis), high.take(places[1::2], axis), _WAVELET, axis=axis)
    return np.asarray(values.take(np.arange(length), axis))
