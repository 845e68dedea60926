"""Embedded zerotree coding as Ma et al. describe it.

Unlike Shapiro's it has no refinement pass. A significant coefficient gives up one and a half thresholds, and
what remains of it is scanned again with all the others at every smaller threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.jit import inline, kernel
from ..container import damaged
from ..shared.bits import Bytes, Numbers
from ..shared.planes import Floats
from . import arithmetic
from .arithmetic import STOP, State, code

ZTR, IZ, POS, NEG = range(4)

LAST_EXPONENT = -2
"""The last threshold is a quarter of a gray level."""
_MOST_PASSES = 32
_CONTEXTS = 8


class Coded(NamedTuple):
    data: bytes
    """The number of passes in one byte, which gives the first threshold, then the arithmetic code."""
    pass_ends: dict[int, int]
    """The bytes written by the end of the pass at each threshold's exponent."""


class _Tree(NamedTuple):
    parents: Numbers
    first_leaf: int
    symbols: Bytes
    """What this pass said of each coefficient. One inside a zerotree counts as a ZTR."""
    counts: Numbers


def encode(coefficients: Floats, parents: Numbers, byte_budget: int) -> Coded:
    # Four bytes a coefficient is more than all the passes take.
    byte_budget = min(byte_budget, 4 * len(coefficients) + 64)
    largest = float(np.abs(coefficients).max())
    passes = max(0, math.frexp(largest)[1] - LAST_EXPONENT) if largest else 0
    if not passes or not byte_budget:
        return Coded(b"", {})
    remainders, tree, state = coefficients.copy(), _new_tree(parents), arithmetic.new_state()
    data, pass_ends = np.zeros(byte_budget + arithmetic.SLACK, np.uint8), {}
    for exponent in _exponents(passes):
        classify(remainders, parents, 2.0**exponent, tree.symbols)
        finished = _scan(remainders, tree, 2.0**exponent, state, data, False)
        pass_ends[exponent] = 1 + int(state[arithmetic.POSITION])
        if not finished:
            break
    return Coded((bytes([passes]) + arithmetic.finish(state, data))[:byte_budget], pass_ends)


def decode(section: bytes, parents: Numbers) -> Floats:
    """Any prefix of a section decodes."""
    passes = section[0] if section else 0
    if passes > _MOST_PASSES:
        raise damaged("a first threshold is impossibly large")
    remainders, tree = np.zeros(len(parents), np.float32), _new_tree(parents)
    state, data = arithmetic.new_state(section[1:]), np.frombuffer(bytearray(section[1:]), np.uint8)
    for exponent in _exponents(passes):
        if not _scan(remainders, tree, 2.0**exponent, state, data, True):
            break
    # The decoder took from zero just what the encoder took from the coefficients.
    return -remainders


def _exponents(passes: int) -> range:
    return range(LAST_EXPONENT + passes - 1, LAST_EXPONENT - 1, -1)


def _new_tree(parents: Numbers) -> _Tree:
    counts = np.ones((_CONTEXTS, arithmetic.SYMBOLS), np.int32)
    return _Tree(parents, int(parents.max()) + 1, np.zeros(len(parents), np.uint8), counts)


@kernel
def classify(remainders: Floats, parents: Numbers, threshold: float, symbols: Bytes) -> None:
    """Gives each coefficient its symbol, children before parents."""
    symbols[:] = ZTR
    for index in range(len(remainders) - 1, -1, -1):
        if abs(remainders[index]) >= threshold:
            symbols[index] = POS if remainders[index] > 0 else NEG
        if symbols[index] != ZTR and parents[index] >= 0:
            symbols[parents[index]] = IZ


@inline
def _context(is_leaf: bool, parent: int, previous: int) -> int:
    """Shapiro's choice of models: by whether the parent and the previous coefficient are significant."""
    return 4 * is_leaf + 2 * (parent >= POS) + (previous >= POS)


@kernel
def _scan(
    remainders: Floats, tree: _Tree, threshold: float, state: State, data: Bytes, decoding: bool
) -> bool:
    """One pass of the encoder or the decoder. Says whether it reached the end."""
    parents, first_leaf, symbols, counts = tree
    previous = ZTR
    for index in range(len(remainders)):
        parent = symbols[parents[index]] if parents[index] >= 0 else IZ
        if parent == ZTR:
            symbols[index] = ZTR
            continue
        model = counts[_context(index >= first_leaf, parent, previous)]
        previous = code(state, data, model, symbols[index], decoding)
        if previous == STOP:
            return False
        symbols[index] = previous
        if previous >= POS:
            remainders[index] -= 1.5 * threshold if previous == POS else -1.5 * threshold
    return True
