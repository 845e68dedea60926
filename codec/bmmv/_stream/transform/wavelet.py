"""The CDF 9/7 wavelet by lifting, with mirrored edges, scaled so that it nearly keeps energy.

It works in doubles with no fused operations, so that every platform gets the same bits.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel

Reals = NDArray[np.float64]

_LIFTS = (-1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971)
_GAIN = 1.149604398860241


@inline
def _lift(rows: Reals, parity: int, weight: float) -> None:
    last = len(rows) - 1
    for y in range(parity, last + 1, 2):
        row, before, after = rows[y], rows[abs(y - 1)], rows[last - abs(last - y - 1)]
        for x in range(len(row)):
            row[x] += weight * (before[x] + after[x])


@inline
def _scale(rows: Reals, even: float, odd: float) -> None:
    for y in range(len(rows)):
        row, factor = rows[y], odd if y & 1 else even
        for x in range(len(row)):
            row[x] *= factor


@kernel
def _transform_columns(rows: Reals, inverse: bool) -> None:
    """In place: even rows are the low band and odd rows the high band."""
    if len(rows) < 2:
        return
    if inverse:
        _scale(rows, 1 / _GAIN, _GAIN)
        for k in range(3, -1, -1):
            _lift(rows, ~k & 1, -_LIFTS[k])
    else:
        for k in range(4):
            _lift(rows, ~k & 1, _LIFTS[k])
        _scale(rows, _GAIN, 1 / _GAIN)


def _transform(planes: Reals, inverse: bool) -> Reals:
    """From CxHxW to CxHxW: along y, then along x."""
    channels, height, width = planes.shape
    by_rows = planes.transpose(1, 0, 2).copy()
    _transform_columns(by_rows.reshape(height, -1), inverse)
    by_columns = by_rows.transpose(2, 1, 0).copy()
    _transform_columns(by_columns.reshape(width, channels * height), inverse)
    return by_columns.transpose(1, 2, 0)


def _bands(interleaved: Reals) -> tuple[Reals, ...]:
    """Views of the horizontal, vertical and diagonal details and of the means."""
    return tuple(interleaved[:, y::2, x::2] for y, x in ((0, 1), (1, 0), (1, 1), (0, 0)))


def analyse(planes: Reals) -> tuple[Reals, Reals]:
    """One level: the low band, and Cx3 bands of details padded with zeros to its size."""
    *bands, low = _bands(_transform(planes, False))
    details = np.zeros((len(low), 3, *low.shape[1:]))
    for orientation, band in enumerate(bands):
        details[:, orientation, : band.shape[1], : band.shape[2]] = band
    return low, details


def synthesise(low: NDArray[Any], details: NDArray[Any], width: int, height: int) -> Reals:
    interleaved = np.empty((len(low), height, width))
    for band, source in zip(_bands(interleaved), (*details.swapaxes(0, 1), low), strict=True):
        band[:] = source[:, : band.shape[1], : band.shape[2]]
    return _transform(interleaved, True)
