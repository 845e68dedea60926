"""What the encoder must know before it codes a flag: how large the largest value in each tree is."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros
from numpy.typing import NDArray

from ..._jit import kernel

Trees = NDArray[np.uint8]


@kernel
def measure_trees(band: NDArray[Any], per_step: np.float32, floor: int, children: Trees, trees: Trees) -> None:
    """For each group of `band`, the planes that it and its descendants need. `children` is empty at level 1."""
    rows, columns = band.shape
    peaks, depths = np.zeros(columns + 1, np.float32), np.zeros(columns + 1, np.uint8)
    for y in range(len(trees)):
        lower = min(2 * y + 1, rows - 1)
        first, second, out = band[2 * y], band[lower], trees[y]
        for x in range(columns):
            peaks[x] = np.float32(max(abs(first[x]), abs(second[x]))) * per_step
        if len(children):
            above, below = children[2 * y], children[lower]
            for x in range(columns):
                depths[x] = max(above[x], below[x])
        for x in range(len(out)):
            peak = np.int32(max(peaks[2 * x], peaks[2 * x + 1]))
            planes = floor + 32 - leading_zeros(peak) if peak else 0
            out[x] = max(planes, depths[2 * x], depths[2 * x + 1])
