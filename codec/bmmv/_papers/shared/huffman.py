"""Two-pass Huffman coding: a canonical code's table, then the numbers."""

import heapq

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel
from ..container import damaged
from .bits import FAILED, MAX_WIDTH, Bytes, Numbers, Reader, Writer, bit_at, fold, unfold


def write(writer: Writer, numbers: Numbers) -> None:
    if not len(numbers):
        return
    counts = np.bincount(numbers)
    symbols = np.flatnonzero(counts)
    lengths = code_lengths(counts[symbols])
    writer.gamma(len(symbols) - 1)
    writer.gamma(np.diff(symbols, prepend=-1) - 1)
    writer.gamma(fold(np.diff(lengths, prepend=0)))

    order = np.argsort(lengths, kind="stable")
    spare = MAX_WIDTH - lengths[order]
    codes, widths = np.zeros(len(counts), np.int32), np.zeros(len(counts), np.uint8)
    # Aligned to the left, each canonical code starts where the space of the one before it ends.
    codes[symbols[order]] = (np.cumsum(1 << spare) - (1 << spare)) >> spare
    widths[symbols] = lengths
    writer.fixed(codes[numbers], widths[numbers])


def read(reader: Reader, count: int) -> Numbers:
    numbers = reader.reserve(count)
    if not count:
        return numbers
    size = reader.count() + 1
    symbols = np.cumsum(reader.gamma(size) + 1, dtype=np.int64) - 1
    lengths = np.cumsum(unfold(reader.gamma(size)), dtype=np.int64)
    if lengths.min() < 1 or lengths.max() > MAX_WIDTH or symbols[-1] >> MAX_WIDTH:
        raise damaged("a Huffman table is impossible")
    ordered = symbols[np.argsort(lengths, kind="stable")]
    reader.move_to(_decode(reader.data, reader.position, np.bincount(lengths), ordered, numbers))
    return numbers


def code_lengths(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """The depth of each leaf in Huffman's tree. A lone symbol still takes a bit."""
    heap = [(count, leaf) for leaf, count in enumerate(counts.tolist())]
    heapq.heapify(heap)
    parents = [0] * (2 * len(counts) - 1)
    for node in range(len(counts), len(parents)):
        (first, left), (second, right) = heapq.heappop(heap), heapq.heappop(heap)
        parents[left] = parents[right] = node
        heapq.heappush(heap, (first + second, node))
    depths = [0] * len(parents)
    for node in reversed(range(len(parents) - 1)):
        depths[node] = depths[parents[node]] + 1
    if max(depths) > MAX_WIDTH:
        return code_lengths((counts + 1) // 2)
    return np.maximum(np.array(depths[: len(counts)], np.int64), 1)


@kernel
def _decode(
    data: Bytes, position: int, per_length: NDArray[np.int64], symbols: NDArray[np.int64], numbers: Numbers
) -> int:
    for index in range(len(numbers)):
        # `rank` is the place of the bits so far among the codes of their length.
        rank = shorter = length = 0
        while rank >= per_length[length]:
            rank -= per_length[length]
            shorter += per_length[length]
            length += 1
            if length == len(per_length) or position == 8 * len(data):
                return FAILED
            rank = 2 * rank + bit_at(data, position)
            position += 1
        numbers[index] = symbols[shorter + rank]
    return position
