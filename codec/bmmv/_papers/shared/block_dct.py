"""Block DCTs, and the run-length coding of their quantised coefficients."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..container import damaged
from ..job import Dimensions
from . import huffman
from .bits import Numbers, Reader, Writer, fold, unfold
from .planes import Floats, blocks_across, from_blocks, is_chroma, to_blocks
from .scans import scan_order

# The tables of the JPEG standard, annex K. The thesis prints both, the second with one row shifted.
_LUMA_STEPS = np.array(
    [
        [16, 11, 10, 16, 24, 40, 51, 61],
        [12, 12, 14, 19, 26, 58, 60, 55],
        [14, 13, 16, 24, 40, 57, 69, 56],
        [14, 17, 22, 29, 51, 87, 80, 62],
        [18, 22, 37, 56, 68, 109, 103, 77],
        [24, 35, 55, 64, 81, 104, 113, 92],
        [49, 64, 78, 87, 103, 121, 120, 101],
        [72, 92, 95, 98, 112, 100, 103, 99],
    ]
)
_CHROMA_STEPS = np.pad(
    [[17, 18, 24, 47], [18, 21, 26, 66], [24, 26, 56, 99], [47, 66, 99, 99]], (0, 4), constant_values=99
)


def dct_matrix(length: int) -> Floats:
    """The orthonormal DCT-II, one basis function in each row."""
    frequency, place = np.indices((length, length))
    matrix = np.sqrt(2 / length) * np.cos((2 * place + 1) * frequency * np.pi / (2 * length))
    matrix[0] /= np.sqrt(2)
    return np.asarray(matrix, np.float32)


def dct_2d(size: int) -> Floats:
    """The 2-D DCT of a block that is laid out as one row."""
    return np.asarray(np.kron(dct_matrix(size), dct_matrix(size)), np.float32)


def zigzag_basis(size: int, kept: int) -> Floats:
    return dct_2d(size)[scan_order("zigzag", size)[:kept]]


def jpeg_steps(channel: int, channels: int, kept: int) -> Floats:
    """The quantiser steps of the first coefficients in zigzag order."""
    table = _CHROMA_STEPS if is_chroma(channel, channels) else _LUMA_STEPS
    return table.ravel()[scan_order("zigzag", 8)[:kept]].astype(np.float32)


class BlockCoder(NamedTuple):
    """Codes a plane by the coefficients of its blocks on some orthonormal rows, the first of them flat."""

    size: int
    basis: Floats
    steps: Floats | float
    """Steps below 1 count as 1, which already loses less than rounding to pixels does."""

    def transform(self, plane: Floats) -> Floats:
        return np.asarray(to_blocks(plane, self.size) @ self.basis.T)

    def write(self, writer: Writer, coefficients: Floats) -> None:
        levels = np.rint(coefficients / np.maximum(self.steps, 1)).astype(np.int32)
        blocks, places = np.nonzero(levels[:, 1:])
        follows = np.diff(blocks, prepend=-1) == 0
        runs = np.where(follows, np.diff(places, prepend=0) - 1, places)
        huffman.write(writer, fold(levels[:, 0]))
        huffman.write(writer, np.bincount(blocks, minlength=len(levels)).astype(np.int32))
        huffman.write(writer, runs.astype(np.int32))
        huffman.write(writer, fold(levels[blocks, places + 1]))

    def read(self, reader: Reader, shape: Dimensions) -> Floats:
        """The decoded plane."""
        count = blocks_across(shape.height, self.size) * blocks_across(shape.width, self.size)
        first = unfold(huffman.read(reader, count))
        per_block = huffman.read(reader, count)
        runs = huffman.read(reader, int(per_block.sum(dtype=np.int64)))
        places = _places(per_block, runs)
        if places.max(initial=0) >= len(self.basis):
            raise damaged("a run of zeros leaves its block")
        levels = np.zeros((count, len(self.basis)), np.float32)
        levels[:, 0] = first
        levels[np.repeat(np.arange(count), per_block), places] = unfold(huffman.read(reader, len(runs)))
        levels *= np.maximum(self.steps, 1)
        return from_blocks(levels @ self.basis, self.size, shape)


def _places(per_block: Numbers, runs: Numbers) -> NDArray[np.int64]:
    """Where in its block each coefficient stands, given the zeros before it."""
    passed = np.concatenate([[0], np.cumsum(runs.astype(np.int64) + 1)])
    return np.asarray(passed[1:] - np.repeat(passed[np.cumsum(per_block) - per_block], per_block))
