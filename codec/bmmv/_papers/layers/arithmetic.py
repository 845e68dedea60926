"""An adaptive arithmetic coder for four symbols, whose output can be cut at any byte.

The decoder follows two values: its data continued with zeros, and continued with ones. It stops at the
first symbol on which they disagree, so a prefix never yields a wrong symbol.
"""

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline
from ..shared.bits import Bytes, Numbers

State = NDArray[np.int64]

SYMBOLS = 4
STOP = -1
SLACK = 8
"""The bytes that the encoder may write beyond its budget."""

_WIDTH, _LOW, _HIGH, POSITION = range(4)
_FULL = 1 << 32
_NARROW = 1 << 24
_INCREMENT = 8
_MEMORY = 4096


def new_state(data: bytes | None = None) -> State:
    """An encoder's state, or a decoder's if there is data."""
    if data is None:
        return np.array([_FULL, 0, 0, 0], np.int64)
    low, high = (int.from_bytes(data[:4].ljust(4, filler), "big") for filler in (b"\x00", b"\xff"))
    return np.array([_FULL, low, high, 4], np.int64)


def finish(state: State, data: Bytes) -> bytes:
    return data[: state[POSITION]].tobytes() + int(state[_LOW]).to_bytes(4, "big")


@inline
def code(state: State, data: Bytes, counts: Numbers, symbol: int, decoding: bool) -> int:
    """Writes `symbol`, or reads one. Gives the symbol, or STOP when the budget or the data is used up."""
    total = counts[0] + counts[1] + counts[2] + counts[3]
    unit = state[_WIDTH] // total
    found, bottom = 0, 0
    while found < SYMBOLS - 1 and (
        state[_LOW] >= bottom + unit * counts[found] if decoding else found < symbol
    ):
        bottom += unit * counts[found]
        found += 1
    top = state[_WIDTH] if found == SYMBOLS - 1 else bottom + unit * counts[found]
    if state[_HIGH] >= top if decoding else state[POSITION] >= len(data) - SLACK:
        return STOP
    state[_WIDTH] = top - bottom
    if decoding:
        _read(state, data, bottom)
    else:
        _write(state, data, bottom)
    counts[found] += _INCREMENT
    if total > _MEMORY:
        for each in range(SYMBOLS):
            counts[each] = (counts[each] + 1) >> 1
    return found


@inline
def _write(state: State, data: Bytes, bottom: int) -> None:
    state[_LOW] += bottom
    if state[_LOW] >= _FULL:
        state[_LOW] -= _FULL
        carry = state[POSITION] - 1
        while data[carry] == 0xFF:
            data[carry] = 0
            carry -= 1
        data[carry] += 1
    while state[_WIDTH] < _NARROW:
        data[state[POSITION]] = state[_LOW] >> 24
        state[POSITION] += 1
        state[_LOW] = (state[_LOW] << 8) % _FULL
        state[_WIDTH] <<= 8


@inline
def _read(state: State, data: Bytes, bottom: int) -> None:
    state[_LOW] -= bottom
    state[_HIGH] -= bottom
    while state[_WIDTH] < _NARROW:
        known = state[POSITION] < len(data)
        state[_LOW] = state[_LOW] << 8 | (data[state[POSITION]] if known else 0x00)
        state[_HIGH] = state[_HIGH] << 8 | (data[state[POSITION]] if known else 0xFF)
        state[POSITION] += 1
        state[_WIDTH] <<= 8
