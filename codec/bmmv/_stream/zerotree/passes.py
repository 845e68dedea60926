"""The passes over each bit plane: one traversal for encoder and decoder, which can stop at any bit and go on."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..._jit import inline, kernel
from .arithmetic import STARVED, WINDOW_BYTES, code_in, shift_out
from .contexts import (
    PLACE_MASK,
    SIGN_SHIFT,
    bit_of,
    double_weights,
    refinement_context,
    root_context,
    significance_context,
    slot,
    spread_weight,
)
from .gains import add_checkpoint, credit_flag, credit_refinement, credit_significance, is_significant
from .groups import cell_at, inherit, open_group, open_neighbours, position_of, set_places, spot_of, unpack_spot
from .lane import DUE, LIKELY, ROOTS, WAITING, WORD, Band, History, Lane
from .signs import code_sign

# The stages of a plane. Those up to REFINE run over the whole lane, the rest over one tier after another.
BEGIN, MOST_LIKELY, VERY_LIKELY, FAIRLY_LIKELY, REFINE, INHERIT, LEAST_LIKELY, CLEAN_UP = range(8)


@inline
def _begin_plane(lane: Lane) -> None:
    state = lane.registers[0]
    for k in range(state.found):
        number, x, y = unpack_spot(lane.history.found[k])
        double_weights(lane, cell_at(lane.bands[number], x, y))
    for band in lane.bands:
        if lane.active[band.number]:
            for word in range(band.origin, band.origin + band.span, WORD):
                waiting = np.int64(lane.masks[slot(WAITING, word)])
                lane.masks[slot(DUE, word)] = waiting | lane.masks[slot(ROOTS, word)]
                while waiting:
                    double_weights(lane, word + trailing_zeros(waiting))
                    waiting &= waiting - 1


@inline
def _admit(lane: Lane, band: Band, at: int) -> bool:
    """Codes the sign of a significant coefficient, and tells its surroundings."""
    state = lane.registers[0]
    positive = code_sign(lane, band, at, int(state.encoding and lane.source.coefficients[np.uintp(at)] > 0))
    if positive == STARVED:
        state.unsigned = at
        return False
    state.unsigned = 0
    sign = 2 * positive - 1
    x, y = position_of(band, at)
    lane.history.found[np.uintp(state.found)] = spot_of(band, x, y)
    lane.history.values[np.uintp(state.found)] = sign * 3 << state.plane - band.floor
    state.found += 1
    lane.masks[slot(WAITING, at)] &= ~bit_of(at)
    lane.cells[np.uintp(at)] |= sign << SIGN_SHIFT
    if lane.cells[np.uintp(at)] & PLACE_MASK:
        set_places(lane, band, x, y, False)
    spread_weight(lane, band, at)
    open_neighbours(lane, band, x, y)
    if state.encoding:
        credit_significance(lane, band, at)
    return True


@inline
def _code_root(lane: Lane, band: Band, at: int) -> bool:
    state = lane.registers[0]
    x, y = position_of(band, at)
    opens = int(state.encoding and lane.source.trees[np.uintp(at)] > state.plane)
    opens = code_in(lane, root_context(lane, band, at, x, y), opens)
    if opens == STARVED:
        return False
    lane.masks[slot(DUE, at)] &= ~bit_of(at)
    if opens:
        open_group(lane, band, x, y)
        set_places(lane, band, x, y, True)
        if state.encoding:
            credit_flag(lane, band)
    return True


@inline
def _due(lane: Lane, word: int, ranks: int) -> int:
    """The cells of a word that a pass over the first `ranks` ranks codes; with no ranks, all that are due."""
    due = np.int64(lane.masks[slot(DUE, word)])
    if due and ranks:
        likely = 0
        for rank in range(4):
            likely |= lane.masks[slot(LIKELY + rank, word)] if rank < ranks else 0
        due &= likely & lane.masks[slot(WAITING, word)]
    return due  # type: ignore[return-value]


@inline
def _find_significant(lane: Lane, band: Band, ranks: int) -> bool:
    state = lane.registers[0]
    for word in range(band.origin + state.cursor, band.origin + band.span, WORD):
        due = _due(lane, word, ranks)
        while due or state.unsigned:
            state.cursor = word - band.origin
            at = state.unsigned or word + trailing_zeros(due)
            significant = 1
            if not state.unsigned:
                if lane.masks[slot(ROOTS, at)] & bit_of(at):
                    if not _code_root(lane, band, at):
                        return False
                    due = _due(lane, word, ranks)
                    continue
                cell = lane.cells[np.uintp(at)]
                significant = int(state.encoding and is_significant(lane, band, at))
                significant = code_in(lane, significance_context(band, cell), significant)
                if significant == STARVED:
                    return False
                lane.masks[slot(DUE, at)] &= ~bit_of(at)
                due &= due - 1
            if significant:
                if not _admit(lane, band, at):
                    return False
                due = _due(lane, word, ranks)
    return True


@inline
def _refine(lane: Lane) -> bool:
    """Codes the next bit of every coefficient that was found in an earlier plane."""
    state, history = lane.registers[0], lane.history
    for k in range(state.cursor, history.marks[state.plane + 1, 0]):
        number, x, y = unpack_spot(history.found[np.uintp(k)])
        band = lane.bands[np.uintp(number)]
        if state.plane < band.floor:
            continue
        at, value, unit = cell_at(band, x, y), history.values[np.uintp(k)], 1 << state.plane - band.floor
        bit = int(state.encoding and int(abs(lane.source.coefficients[np.uintp(at)])) & unit != 0)
        bit = code_in(lane, refinement_context(lane.cells[np.uintp(at)], abs(value) == 6 * unit), bit)
        if bit == STARVED:
            state.cursor = k
            return False
        history.values[np.uintp(k)] = value + (unit if (value > 0) == (bit == 1) else -unit)
        if state.encoding:
            credit_refinement(lane, band, at, value, history.values[np.uintp(k)])
    return True


@inline
def _run_stage(lane: Lane, parent: History) -> bool:
    """Runs the present stage on the present band. False if it has to wait, for bytes or for the parent."""
    state = lane.registers[0]
    band = lane.bands[state.band]
    if state.stage == BEGIN:
        _begin_plane(lane)
    elif state.stage == REFINE:
        return _refine(lane)
    elif state.stage == INHERIT:
        own = band.tier > 0
        found, opened = (state.found, state.opened) if own else (np.int64(parent.marks[state.plane, 0]), np.int64(parent.marks[state.plane, 1]))
        if found < 0:
            return False
        if band.parent < 0:
            found = opened = 0
        inherit(lane, band, lane.history if own else parent, found, opened)
    elif lane.active[band.number] and state.plane >= band.floor:
        ranks = 0 if state.stage == CLEAN_UP else min(state.stage, 4)
        return _find_significant(lane, band, ranks)
    return True


@inline
def _next_stage(lane: Lane) -> None:
    state = lane.registers[0]
    band, stage = lane.bands[state.band], state.stage
    first, end = (0, len(lane.bands)) if stage <= REFINE else (band.tier, band.tier_end)
    state.cursor = 0
    if stage != BEGIN and stage != REFINE and stage != INHERIT and state.band + 1 < end:
        state.band += 1
    elif stage != CLEAN_UP:
        state.stage, state.band = stage + 1, first
    elif end < len(lane.bands):
        state.stage, state.band = INHERIT, end
    else:
        lane.history.marks[state.plane, 0] = state.found
        lane.history.marks[state.plane, 1] = state.opened
        state.plane, state.stage, state.band = state.plane - 1, BEGIN, 0


@kernel
def advance(lane: Lane, parent: History) -> None:
    """Codes as far as the lane's bytes and its parent's finished planes allow."""
    state = lane.registers[0]
    while state.plane >= 0 and _run_stage(lane, parent):
        if state.encoding:
            add_checkpoint(lane, state.plane + (state.stage < INHERIT))
        _next_stage(lane)
    if state.encoding and state.plane < 0:
        for _ in range(WINDOW_BYTES):
            shift_out(lane)
            state.position += 1
