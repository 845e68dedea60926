"""Differential coding with the seven predictors of lossless JPEG."""

import numpy as np

from ..._base.jit import inline, kernel
from ..shared.bits import Numbers, fold, unfold


def to_residuals(plane: Numbers, predictor: int, depth: int) -> Numbers:
    """Prediction errors, wrapped and folded so that they need no more bits than the samples."""
    errors = np.empty_like(plane)
    _predict_all(plane, errors, predictor, (1 << depth) - 1, False)
    half = 1 << (depth - 1)
    return fold((errors + half) % (2 * half) - half)


def from_residuals(residuals: Numbers, predictor: int, depth: int) -> Numbers:
    plane = np.empty_like(residuals)
    _predict_all(plane, unfold(residuals), predictor, (1 << depth) - 1, True)
    return plane


@inline
def _predict(plane: Numbers, y: int, x: int, predictor: int) -> int:
    if y == 0:
        return int(plane[y, x - 1]) if x else 0
    if x == 0:
        return int(plane[y - 1, x])
    a, b, c = int(plane[y, x - 1]), int(plane[y - 1, x]), int(plane[y - 1, x - 1])
    if predictor <= 3:
        return (a, b, c)[predictor - 1]
    return (a + b - c, a + ((b - c) >> 1), b + ((a - c) >> 1), (a + b) >> 1)[predictor - 4]


@kernel
def _predict_all(plane: Numbers, errors: Numbers, predictor: int, mask: int, decoding: bool) -> None:
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            guess = _predict(plane, y, x, predictor)
            if decoding:
                plane[y, x] = (guess + errors[y, x]) & mask
            else:
                errors[y, x] = plane[y, x] - guess
