"""A binary range coder that can be cut at any byte, with adaptive probabilities.

One function codes a bit in either direction, so the passes above it cannot drift apart.
"""

import numpy as np

from ..._base.jit import inline
from .lane import Lane

STARVED = -1
"""In place of a bit: the next byte has not arrived. Nothing has changed, so the call can be repeated."""

CHANCE_BITS = 12
CERTAIN = 1 << CHANCE_BITS
WINDOW_BYTES = 3
"""The encoder's data begins with this many unused bytes, and it holds back as many for carries."""

# An entry of `odds` is the chance of a one in 65536ths, above a count of uses.
COUNT_BITS = 10
_COUNT_MASK = (1 << COUNT_BITS) - 1
FIRST_COUNT = 48
_LAST_COUNT = 256


@inline
def shift_out(lane: Lane) -> None:
    """Writes the top byte of the encoder's window."""
    state = lane.registers[0]
    lane.data[state.position] = state.code >> 16 & 0xFF
    if state.code >> 24:
        k = state.position - 1
        while lane.data[k] == 0xFF:
            lane.data[k] = 0
            k -= 1
        lane.data[k] += 1
    state.code = (state.code & 0xFFFF) << 8


@inline
def code_at(lane: Lane, chance: int, bit: int) -> int:
    """Codes a bit that is 1 with `chance` in 4096. The decoder ignores `bit`; both sides return it."""
    state = lane.registers[0]
    while state.range < CERTAIN:
        if state.position >= state.available:
            return STARVED
        if state.encoding:
            shift_out(lane)
        else:
            state.code = (state.code << 8 | lane.data[np.uintp(state.position)]) & 0xFFFFF
        state.position += 1
        state.range <<= 8
    split = state.range * chance >> CHANCE_BITS
    if state.encoding:
        state.code += split & bit - 1
    else:
        bit = int(state.code < split)
        state.code -= split & bit - 1
    state.range = split if bit else state.range - split
    return bit


@inline
def code_in(lane: Lane, context: int, bit: int) -> int:
    """Codes a bit with the odds of `context`, which then move towards it, quickly at first."""
    entry = lane.odds[np.uintp(context)]
    chance, count = entry >> COUNT_BITS, entry & _COUNT_MASK
    bit = code_at(lane, chance >> 4 | 1, bit)
    if bit != STARVED:
        chance += (0xFFFF * bit - chance) * _RATES[np.uintp(count)] >> 14
        lane.odds[np.uintp(context)] = chance << COUNT_BITS | min(count + 1, _LAST_COUNT)
        if len(lane.input.tally):
            lane.input.tally[context, bit] += 1
    return bit


_RATES = (1 << 14) // np.arange(_LAST_COUNT + 1).clip(1)
