"""Keeps what lies under clear pixels out of every mean, so that no scale has a halo."""

import numpy as np
from numpy.typing import NDArray

from ..._base.pixels import Pixels
from .scale_layers import Samples, merge_rows

_FAINT = 64
"""A lossy stream treats pixels with under 1/64 of full alpha as clear."""


def visible_colours(pixels: Pixels, lossless: bool) -> Pixels:
    """The picture with the colours around its clear pixels spread smoothly over them."""
    alpha = pixels[..., -1]
    least = 1 if lossless else np.iinfo(alpha.dtype).max // _FAINT
    return _spread(pixels, pixels.shape[2] - 1, np.where(alpha >= least, alpha, 0))


def hidden_colours(pixels: Pixels) -> Pixels:
    """What a lossless stream must also keep: a picture with no alpha that has the clear pixels' colours."""
    return _spread(pixels[..., :-1], pixels.shape[2] - 1, pixels[..., -1] == 0)


def reveal(pixels: Pixels, hidden: Pixels) -> None:
    np.copyto(pixels[..., :-1], hidden, where=pixels[..., -1:] == 0)


def _spread(pixels: Pixels, channels: int, weights: NDArray[np.generic]) -> Pixels:
    """Replaces the first channels wherever the weight is 0."""
    if weights.all():
        return pixels
    result, levels = pixels.copy(), [weights.astype(np.float32)]
    while levels[-1].size > 1:
        levels.append(_sum_blocks(levels[-1]))
    for channel in range(channels):
        plane = result[..., channel]
        guess = _guess(plane * levels[0], levels).clip(0, np.iinfo(plane.dtype).max)
        np.copyto(plane, guess, casting="unsafe", where=weights == 0)
    return result


def _guess(sums: NDArray[np.float32], weights: list[NDArray[np.float32]]) -> Samples:
    """A level as the weighted means above it predict it. Details of zero are the cheapest to code."""
    plane = np.zeros(sums.shape, np.int32)
    if len(weights) > 1:
        sums = _sum_blocks(sums)
        known = np.rint(sums / np.maximum(weights[1], 1)).astype(np.int32)
        means = np.where(weights[1] > 0, known, _guess(sums, weights[1:]))
        merge_rows(means, np.zeros((3, *means.shape), np.int32), len(plane) >> 1, 0, plane)
    return plane


def _sum_blocks(plane: NDArray[np.float32]) -> NDArray[np.float32]:
    rows = plane[::2].copy()
    rows[: len(plane) // 2] += plane[1::2]
    blocks = rows[:, ::2].copy()
    blocks[:, : plane.shape[1] // 2] += rows[:, 1::2]
    return blocks
