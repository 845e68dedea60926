"""The passes over each bit plane: one traversal for encoder and decoder, which can pause at any bit."""

import numpy as np

from ..._base.jit import inline, kernel, trailing_zeros
from .arithmetic import STARVED, WINDOW_BYTES, code_in, shift_out
from .bands import WORD, Band
from .contexts import (
    PLACE_MASK,
    SIGN_SHIFT,
    bit_of,
    double_and_rank,
    doubled,
    has,
    refinement_context,
    root_context,
    significance_context,
    slot,
    spread_weight,
    word_of,
)
from .gains import add_checkpoint, credit_flag, credit_refinement, credit_significance, is_significant
from .groups import (
    cell_at,
    inherit,
    open_group,
    open_neighbours,
    position_of,
    set_places,
    spot_of,
    unpack_spot,
)
from .lane import DUE, LIKELY, ROOTS, WAITING, History, Lane
from .signs import code_sign

# The stages of a plane. Those up to REFINE run over the whole lane, the rest over one tier after another.
BEGIN, MOST_LIKELY, VERY_LIKELY, FAIRLY_LIKELY, REFINE, INHERIT, UNLIKELY, CLEAN_UP = range(8)


@inline
def _begin_plane(lane: Lane) -> None:
    state = lane.registers[0]
    for k in range(state.found):
        number, x, y = unpack_spot(lane.history.found[k])
        at = np.uintp(cell_at(lane.bands[np.uintp(number)], x, y))
        lane.cells[at] = doubled(lane.cells[at])
    for band in lane.bands:
        if lane.active[band.number]:
            for word in range(band.origin, band.origin + band.span, WORD):
                waiting = word_of(lane, WAITING, word)
                lane.masks[slot(DUE, word)] = waiting | word_of(lane, ROOTS, word)
                while waiting:
                    double_and_rank(lane, word + trailing_zeros(waiting))
                    waiting &= waiting - 1


@inline
def _admit(lane: Lane, band: Band, at: int) -> bool:
    """Codes the sign of a significant coefficient, and tells its surroundings."""
    state = lane.registers[0]
    positive = code_sign(lane, band, at, int(state.encoding and lane.input.coefficients[np.uintp(at)] > 0))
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
def _code_root(lane: Lane, band: Band, at: int) -> int:
    state = lane.registers[0]
    opens = int(state.encoding and lane.input.trees[np.uintp(at)] > state.plane)
    return code_in(lane, root_context(lane, band, at), opens)


@inline
def _act_on_one(lane: Lane, band: Band, at: int) -> bool:
    """Follows up a decision that came out as 1: opens the root's group, or admits the coefficient."""
    if not has(lane, ROOTS, at):
        return _admit(lane, band, at)
    x, y = position_of(band, at)
    open_group(lane, band, x, y)
    set_places(lane, band, x, y, True)
    if lane.registers[0].encoding:
        credit_flag(lane, band)
    return True


@inline
def _due(lane: Lane, word: int, stage: int) -> int:
    """The cells of a word that a stage has yet to code."""
    due = word_of(lane, DUE, word)
    if due and stage != CLEAN_UP:
        due &= word_of(lane, WAITING, word)
        if stage < REFINE:
            likely = word_of(lane, LIKELY + 3, word)
            likely |= word_of(lane, LIKELY + 2, word) if stage >= VERY_LIKELY else 0
            likely |= word_of(lane, LIKELY + 1, word) if stage >= FAIRLY_LIKELY else 0
            due &= likely
    return due


@inline
def _find_significant(lane: Lane, band: Band) -> bool:
    state = lane.registers[0]
    stage = state.stage
    for word in range(band.origin + state.cursor, band.origin + band.span, WORD):
        due = _due(lane, word, stage)
        while due or state.unsigned:
            at = state.unsigned or word + trailing_zeros(due)
            if state.unsigned:
                outcome = 1
            elif stage == CLEAN_UP and has(lane, ROOTS, at):
                outcome = _code_root(lane, band, at)
            else:
                outcome = int(state.encoding and is_significant(lane, band, at))
                outcome = code_in(lane, significance_context(band, lane.cells[np.uintp(at)]), outcome)
            if outcome != STARVED:
                lane.masks[slot(DUE, at)] &= ~bit_of(at)
            if outcome == 0:
                due &= due - 1
            elif outcome != STARVED and _act_on_one(lane, band, at):
                due = _due(lane, word, stage)
            else:
                state.cursor = word - band.origin
                return False
    return True


@inline
def _refine(lane: Lane) -> bool:
    """Codes the next bit of every coefficient that was found in an earlier plane."""
    state, history = lane.registers[0], lane.history
    for k in range(state.cursor, history.plane_ends[state.plane + 1, 0]):
        number, x, y = unpack_spot(history.found[np.uintp(k)])
        band = lane.bands[np.uintp(number)]
        if state.plane < band.floor:
            continue
        at, value, unit = cell_at(band, x, y), history.values[np.uintp(k)], 1 << state.plane - band.floor
        bit = int(state.encoding and int(abs(lane.input.coefficients[np.uintp(at)])) & unit != 0)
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
        return inherit(lane, band, parent)
    elif lane.active[band.number] and state.plane >= band.floor:
        return _find_significant(lane, band)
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
        lane.history.plane_ends[state.plane, 0] = state.found
        lane.history.plane_ends[state.plane, 1] = state.opened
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
