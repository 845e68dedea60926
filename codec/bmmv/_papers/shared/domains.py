"""Domain blocks: cut from the half-size picture, rotated about their centres and perhaps flipped."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._base.jit import inline, kernel
from .planes import Floats
from .scans import Indices

_TOLERANCE = 1e-6
"""Keeps a quarter turn, whose cosine is not quite 0, from falling off the picture."""


class Pool(NamedTuple):
    """The domain blocks for range blocks of one size.

    A block is named by its position, counted in raster order, and its turn: twice its angle, in
    `rotations`ths of a circle, plus one if it is flipped about the diagonal.
    """

    size: int
    step: int
    """Between positions, in the half-size picture."""
    columns: int
    positions: int
    rotations: int


def pool_for(height: int, width: int, size: int, stride: int, rotations: int) -> Pool:
    rows, columns = ((side - 2 * size) // stride + 1 for side in (height, width))
    return Pool(size, stride // 2, columns, rows * columns, rotations)


def halve(plane: Floats) -> Floats:
    return np.asarray((plane[::2, ::2] + plane[1::2, ::2] + plane[::2, 1::2] + plane[1::2, 1::2]) / 4)


def sample(half: Floats, pool: Pool, positions: Indices, turns: Indices) -> Floats:
    """One row for each block. The positions must lie in the pool."""
    blocks = np.empty((len(positions), pool.size**2), np.float32)
    _sample(half, pool, positions.astype(np.intp), turns.astype(np.intp), blocks)
    return blocks


@cache
def isometries(size: int) -> Indices:
    """For each of the eight turns of four rotations, the pixel that each pixel is taken from."""
    numbered = np.arange(size * size, dtype=np.float32).reshape(size, size)
    return np.rint(sample(numbered, Pool(size, 1, 1, 1, 4), np.zeros(8, np.intp), np.arange(8))).astype(
        np.intp
    )


@inline
def _bilinear(half: Floats, y: float, x: float) -> float:
    top, left = min(int(y), half.shape[0] - 2), min(int(x), half.shape[1] - 2)
    down, across = y - top, x - left
    upper = half[top, left] + across * (half[top, left + 1] - half[top, left])
    lower = half[top + 1, left] + across * (half[top + 1, left + 1] - half[top + 1, left])
    return float(upper + down * (lower - upper))


@inline
def _mean(half: Floats, top: int, left: int, size: int) -> float:
    total = 0.0
    for y in range(top, top + size):
        for x in range(left, left + size):
            total += half[y, x]
    return total / (size * size)


@kernel
def _sample(half: Floats, pool: Pool, positions: Indices, turns: Indices, blocks: Floats) -> None:
    size, radius = pool.size, (pool.size - 1) / 2
    bottom, right = half.shape[0] - 1 + _TOLERANCE, half.shape[1] - 1 + _TOLERANCE
    for block in range(len(positions)):
        top, left = positions[block] // pool.columns * pool.step, positions[block] % pool.columns * pool.step
        angle = 2 * math.pi * (turns[block] >> 1) / pool.rotations
        cos, sin = math.cos(angle), math.sin(angle)
        outside = math.nan
        for row in range(size):
            for column in range(size):
                v, u = (
                    (column - radius, row - radius) if turns[block] & 1 else (row - radius, column - radius)
                )
                y, x = top + radius + u * sin + v * cos, left + radius + u * cos - v * sin
                if -_TOLERANCE <= y <= bottom and -_TOLERANCE <= x <= right:
                    blocks[block, row * size + column] = _bilinear(half, y, x)
                    continue
                # A corner that turns out of the picture takes the mean of the upright block.
                if math.isnan(outside):
                    outside = _mean(half, top, left, size)
                blocks[block, row * size + column] = outside
