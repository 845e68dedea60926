"""Ziv and Lempel's sliding window: triples of a distance back, a length to copy, and the next symbol."""

import numpy as np

from ..._base.jit import inline, kernel
from ..container import damaged
from ..shared.bits import Numbers
from ..shared.scans import Indices

FIELDS = 3
_WINDOW = 4095
_LONGEST = 63
_BUCKETS = 1 << 16
_TRIES = 128
"""Places tried for one match. It bounds the time on pictures of few colours."""


def compress(symbols: Numbers) -> list[Numbers]:
    triples = np.empty((FIELDS, len(symbols)), np.int32)
    latest = np.full((2, _BUCKETS), -_WINDOW - 1, np.int64)
    return list(triples[:, : _compress(symbols, latest, np.empty(_WINDOW + 1, np.int64), triples)].copy())


def expand(fields: list[Numbers], count: int) -> Numbers:
    distances, lengths, following = fields
    ends = np.cumsum(lengths.astype(np.int64) + 1)
    if lengths.max() > _LONGEST or ends[-1] != count:
        raise damaged("its matches do not add up to the picture")
    if np.any((distances > ends - lengths - 1) | ((distances == 0) & (lengths > 0))):
        raise damaged("a match starts outside the picture")
    symbols = np.empty(count, np.int32)
    _expand(distances, lengths, following, symbols)
    return symbols


@inline
def _bucket(symbols: Numbers, position: int) -> int:
    return int(symbols[position] * 257 + symbols[min(position + 1, len(symbols) - 1)]) % _BUCKETS


@inline
def _match(symbols: Numbers, earlier: int, position: int, most: int) -> int:
    length = 0
    while length < most and symbols[earlier + length] == symbols[position + length]:
        length += 1
    return length


@kernel
def _compress(symbols: Numbers, latest: Indices, chain: Indices, triples: Numbers) -> int:
    """`latest` holds where each pair and each single symbol last stood; `chain` links equal pairs."""
    position = count = 0
    while position < len(symbols):
        most = min(_LONGEST, len(symbols) - 1 - position)
        distance = position - latest[1, symbols[position]]
        length = _match(symbols, position - distance, position, most) if distance <= _WINDOW else 0
        earlier = latest[0, _bucket(symbols, position)]
        for _ in range(_TRIES):
            if position - earlier > _WINDOW or length == most:
                break
            found = _match(symbols, earlier, position, most)
            if found > length:
                length, distance = found, position - earlier
            earlier = chain[earlier % len(chain)]
        triples[0, count] = distance if length else 0
        triples[1, count] = length
        triples[2, count] = symbols[position + length]
        count += 1
        for passed in range(position, position + length + 1):
            bucket = _bucket(symbols, passed)
            chain[passed % len(chain)] = latest[0, bucket]
            latest[0, bucket] = latest[1, symbols[passed]] = passed
        position += length + 1
    return count


@kernel
def _expand(distances: Numbers, lengths: Numbers, following: Numbers, symbols: Numbers) -> None:
    position = 0
    for triple in range(len(lengths)):
        for _ in range(lengths[triple]):
            symbols[position] = symbols[position - distances[triple]]
            position += 1
        symbols[position] = following[triple]
        position += 1
