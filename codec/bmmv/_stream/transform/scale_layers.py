"""BMMV scale layers: 2x2 block means, and the differences that the means do not predict.

All steps are in integers and reversible. Means round down along x and up along y, so that they do not drift.
"""

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel
from ..container.steps import DIAGONAL, HORIZONTAL, VERTICAL

Samples = NDArray[np.int32]

REACH = 2
"""A prediction reads this many means to either side."""


@inline
def _predict(far_before: int, before: int, after: int, far_after: int) -> int:
    return np.int32(22 * (before - after) - 3 * (far_before - far_after) + 32) >> 6  # type: ignore[return-value]


@inline
def _mirror(position: int, count: int) -> int:
    position = max(position, -1 - position)
    return max(min(position, 2 * count - 1 - position), 0)


@inline
def _mirror_ends(padded: Samples, count: int) -> None:
    for k in (-2, -1, count, count + 1):
        padded[REACH + k] = padded[REACH + _mirror(k, count)]


@inline
def _add_prediction(means: Samples, y: int, sign: int, details: Samples, out: Samples) -> None:
    rows = len(means)
    far_above, above = means[_mirror(y - 2, rows)], means[_mirror(y - 1, rows)]
    below, far_below = means[_mirror(y + 1, rows)], means[_mirror(y + 2, rows)]
    for x in range(len(details)):
        out[x] = details[x] + sign * _predict(far_above[x], above[x], below[x], far_below[x])


@inline
def _split_row(row: Samples, padded_means: Samples, details: Samples) -> None:
    pairs = len(row) >> 1
    padded_means[REACH + len(details) - 1] = row[-1]
    details[-1] = 0
    for x in range(pairs):
        padded_means[REACH + x] = (row[np.uintp(2 * x)] + row[np.uintp(2 * x + 1)]) >> 1
    _mirror_ends(padded_means, len(details))
    for x in range(pairs):
        guess = _predict(padded_means[x], padded_means[x + 1], padded_means[x + 3], padded_means[x + 4])
        details[x] = row[np.uintp(2 * x)] - row[np.uintp(2 * x + 1)] - guess


@kernel
def split_rows(samples: Samples, means: Samples, details: Samples, first: int) -> None:
    """Splits a strip of one channel into `means` and `details`, from their row `first` on.

    `predict_rows` finishes the details once all the means are known.
    """
    width = means.shape[1]
    upper_means, lower_means = np.empty(width + 2 * REACH, np.int32), np.empty(width + 2 * REACH, np.int32)
    upper_details, lower_details = np.empty(width, np.int32), np.empty(width, np.int32)
    for y in range(0, len(samples), 2):
        _split_row(samples[y], upper_means, upper_details)
        _split_row(samples[min(y + 1, len(samples) - 1)], lower_means, lower_details)
        row = first + (y >> 1)
        _pair_rows(upper_means[REACH:], lower_means[REACH:], means[row], details[VERTICAL, row])
        _pair_rows(upper_details, lower_details, details[HORIZONTAL, row], details[DIAGONAL, row])


@inline
def _pair_rows(upper: Samples, lower: Samples, means: Samples, differences: Samples) -> None:
    for x in range(len(means)):
        means[x] = (upper[x] + lower[x] + 1) >> 1
        differences[x] = upper[x] - lower[x]


@kernel
def predict_rows(means: Samples, differences: Samples, pairs: int) -> None:
    """Takes from the differences of the first `pairs` pairs of rows what their means predict."""
    copy = np.empty(differences.shape[1], np.int32)  # In place, the loop would not be vectorised.
    for y in range(pairs):
        row = differences[y]
        for x in range(len(row)):
            copy[x] = row[x]
        _add_prediction(means, y, -1, copy, row)


@inline
def _unpair_rows(
    means: Samples, details: Samples, y: int, paired: bool, upper: Samples, lower: Samples
) -> None:
    centre = means[y]
    _add_prediction(means, y, 1, details[y], lower)
    for x in range(len(centre)):
        difference = lower[x] if paired else np.int32(0)
        upper[x] = centre[x] + (difference >> 1)
        lower[x] = centre[x] + (difference >> 1) - difference


@inline
def _merge_row(padded_means: Samples, details: Samples, row: Samples) -> None:
    _mirror_ends(padded_means, len(details))
    row[-1] = padded_means[REACH + len(details) - 1]
    for x in range(len(row) >> 1):
        guess = _predict(padded_means[x], padded_means[x + 1], padded_means[x + 3], padded_means[x + 4])
        difference = np.int32(details[x] + guess)
        left = padded_means[REACH + x] + ((difference + 1) >> 1)
        row[np.uintp(2 * x)] = left
        row[np.uintp(2 * x + 1)] = left - difference


@kernel
def merge_rows(means: Samples, details: Samples, pairs: int, first: int, samples: Samples) -> None:
    """Fills a strip of one channel from row `first` of its bands. Rows from `pairs` on are single."""
    width = means.shape[1]
    upper_means, lower_means = np.empty(width + 2 * REACH, np.int32), np.empty(width + 2 * REACH, np.int32)
    upper_details, lower_details = np.empty(width, np.int32), np.empty(width, np.int32)
    for y in range(0, len(samples), 2):
        row = first + (y >> 1)
        _unpair_rows(means, details[VERTICAL], row, row < pairs, upper_means[REACH:], lower_means[REACH:])
        _unpair_rows(details[HORIZONTAL], details[DIAGONAL], row, row < pairs, upper_details, lower_details)
        _merge_row(upper_means, upper_details, samples[y])
        if y + 1 < len(samples):
            _merge_row(lower_means, lower_details, samples[y + 1])


def halve(planes: Samples) -> Samples:
    """The next layer's means alone, as `split_rows` makes them."""
    planes = np.pad(planes, [(0, 0), (0, planes.shape[1] & 1), (0, planes.shape[2] & 1)], mode="edge")
    planes = planes[..., ::2] + planes[..., 1::2] >> 1
    return np.ascontiguousarray(planes[:, ::2] + planes[:, 1::2] + 1 >> 1)
