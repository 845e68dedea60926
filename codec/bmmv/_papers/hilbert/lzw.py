"""Welch's string table, with codes of one length. A full table starts again.

The first number is not a code: it is the size of the alphabet, less one.
"""

import numpy as np

from ..._base.jit import kernel
from ..container import damaged
from ..shared.bits import Numbers, width_for
from ..shared.scans import Indices

FIELDS = 1
_SYMBOL_BITS = 16
_EMPTY = -1


def compress(symbols: Numbers) -> list[Numbers]:
    alphabet = int(symbols.max()) + 1
    codes = np.empty(len(symbols) + 1, np.int32)
    codes[0] = alphabet - 1
    slots = np.full((2, 4 * _capacity(alphabet)), _EMPTY, np.int64)
    return [codes[: 1 + _compress(symbols, alphabet, _capacity(alphabet), slots, codes[1:])]]


def expand(fields: list[Numbers], count: int) -> Numbers:
    alphabet, codes = int(fields[0][0]) + 1, fields[0][1:]
    if alphabet > 1 << _SYMBOL_BITS or count > len(codes) * _capacity(alphabet):
        raise damaged("its codes do not add up to the picture")
    symbols = np.empty(count, np.int32)
    if not _expand(codes, alphabet, np.empty((2, _capacity(alphabet)), np.int64), symbols):
        raise damaged("its codes do not add up to the picture")
    return symbols


def _capacity(alphabet: int) -> int:
    """The usual 12 bits, or more when the alphabet alone would fill over a quarter of that."""
    return 1 << max(12, width_for(alphabet) + 2)


@kernel
def _compress(symbols: Numbers, alphabet: int, capacity: int, slots: Indices, codes: Numbers) -> int:
    """`slots` is a hash table from a string's code and one more symbol to the longer string's code."""
    size, count, mask = alphabet, 0, slots.shape[1] - 1
    string = int(symbols[0])
    for position in range(1, len(symbols)):
        key = string << _SYMBOL_BITS | symbols[position]
        slot = (key * 0x9E3779B >> 14) & mask
        while slots[0, slot] != _EMPTY and slots[0, slot] != key:
            slot = (slot + 1) & mask
        if slots[0, slot] == key:
            string = slots[1, slot]
            continue
        codes[count] = string
        count += 1
        string = symbols[position]
        if size < capacity:
            slots[0, slot], slots[1, slot] = key, size
            size += 1
        else:
            slots[0, :] = _EMPTY
            size = alphabet
    codes[count] = string
    return count + 1


@kernel
def _expand(codes: Numbers, alphabet: int, strings: Indices, symbols: Numbers) -> bool:
    """Every string in the table has been written already, so `strings` holds just its start and length."""
    size, position = alphabet, 0
    for code in codes:
        if code >= size:
            return False
        length = 1 if code < alphabet else strings[1, code]
        if position + length > len(symbols):
            return False
        for offset in range(length):
            symbols[position + offset] = code if code < alphabet else symbols[strings[0, code] + offset]
        if size < strings.shape[1]:
            strings[0, size], strings[1, size] = position, length + 1
            size += 1
        else:
            size = alphabet
        position += length
    return position == len(symbols)
