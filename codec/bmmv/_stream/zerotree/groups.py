"""Zerotrees. Coefficients come in 2x2 groups, each under one parent in the level above.

A closed group stands for zeros in it and in all its descendants. It costs one flag a plane if its parent's
group is open, and nothing otherwise. It opens with no flag beside or under a significant coefficient.
"""

import numpy as np

from ..._base.jit import inline
from .bands import WORD, Band
from .contexts import (
    BESIDE_SHIFT,
    PARENT_SHIFT,
    PLACE_MASK,
    PLACE_SHIFT,
    RELATED_WEIGHT,
    add_quietly,
    add_weight,
    bit_of,
    has,
    slot,
)
from .lane import CLOSED, DUE, ROOTS, SPOT_BITS, SPOT_MASK, WAITING, History, Lane


@inline
def spot_of(band: Band, x: int, y: int) -> int:
    return (band.number << SPOT_BITS | y) << SPOT_BITS | x


@inline
def unpack_spot(spot: int) -> tuple[int, int, int]:
    """The band's number, x and y."""
    return spot >> 2 * SPOT_BITS, spot & SPOT_MASK, spot >> SPOT_BITS & SPOT_MASK


@inline
def cell_at(band: Band, x: int, y: int) -> int:
    return band.origin + y * band.stride + x


@inline
def position_of(band: Band, at: int) -> tuple[int, int]:
    y = np.int64(np.uint32(at - band.origin) // np.uint32(band.stride))
    return at - band.origin - y * band.stride, y  # type: ignore[return-value]


@inline
def activate(lane: Lane, band: Band) -> None:
    """Closes every group of a band when it is first needed."""
    if not lane.active[band.number]:
        lane.active[band.number] = True
        for y in range(0, band.rows, 2):
            at, end = cell_at(band, 0, y), cell_at(band, band.columns, y)
            while at < end:
                count = min(end - at, WORD - at % WORD)
                lane.masks[slot(CLOSED, at)] |= (0x55555555 & (1 << count) - 1) * bit_of(at)
                at += count


@inline
def open_group(lane: Lane, band: Band, x: int, y: int) -> None:
    """Opens the group whose corner is at x, y, unless it is open or outside the band."""
    at = cell_at(band, x, y)
    if not has(lane, CLOSED, at):
        return
    for mask in (CLOSED, ROOTS, DUE):
        lane.masks[slot(mask, at)] &= ~bit_of(at)
    pair = (1 << min(band.width - x, 2)) - 1
    for row in range(min(band.height - y, 2)):
        first = at + row * band.stride
        lane.masks[slot(WAITING, first)] |= pair * bit_of(first)
        lane.masks[slot(DUE, first)] |= pair * bit_of(first)
    for offset in (-2, 2, -2 * band.stride, 2 * band.stride):
        add_quietly(lane, at + offset, 1 << BESIDE_SHIFT)
    state = lane.registers[0]
    lane.history.opened[np.uintp(state.opened)] = spot_of(band, x, y)
    state.opened += 1


@inline
def open_neighbours(lane: Lane, band: Band, x: int, y: int) -> None:
    """Opens the three other groups that touch a coefficient."""
    other_x, other_y = (x & ~1) + 4 * (x & 1) - 2, (y & ~1) + 4 * (y & 1) - 2
    open_group(lane, band, other_x, y & ~1)
    open_group(lane, band, x & ~1, other_y)
    open_group(lane, band, other_x, other_y)


@inline
def set_places(lane: Lane, band: Band, x: int, y: int, fresh: bool) -> None:
    """Numbers the cells of a group from 1 to 4 while none has proved to be the reason for its flag."""
    for k in range(4):
        at = np.uintp(cell_at(band, (x & ~1) + (k & 1), (y & ~1) + (k >> 1)))
        lane.cells[at] = lane.cells[at] & ~PLACE_MASK | (k + 1) * fresh << PLACE_SHIFT


@inline
def _add_roots(lane: Lane, at: int, bits: int) -> None:
    bits &= lane.masks[slot(CLOSED, at)]
    lane.masks[slot(ROOTS, at)] |= bits
    lane.masks[slot(DUE, at)] |= bits


@inline
def _child_of(first: Band, spot: int) -> tuple[int, int, int]:
    """The band and corner of the group under a parent's spot; band -1 if that is not in this tier."""
    number, x, y = unpack_spot(spot)
    number, x, y = number - first.parent + first.tier, 2 * (x - first.parent_left), 2 * (y - first.parent_top)
    inside = first.tier <= number < first.tier_end and 0 <= x < first.columns and 0 <= y < first.rows
    return number if inside else -1, x, y


@inline
def inherit(lane: Lane, first: Band, outside: History) -> bool:
    """Passes on to a tier what its parents have learnt in this plane. False if they have not finished it."""
    state = lane.registers[0]
    plane = state.plane
    if first.parent < 0:
        parent, found_end, opened_end = outside, 0, 0
    elif first.tier > 0:
        parent, found_end, opened_end = lane.history, state.found, state.opened
    else:
        parent, found_end, opened_end = outside, outside.plane_ends[plane, 0], outside.plane_ends[plane, 1]
    if found_end < 0:
        return False
    for k in range(parent.plane_ends[plane + 1, 0], found_end):
        number, x, y = _child_of(first, parent.found[k])
        if number >= 0:
            band = lane.bands[number]
            activate(lane, band)
            open_group(lane, band, x, y)
            weight = RELATED_WEIGHT + (1 << PARENT_SHIFT + (parent.values[k] < 0))
            for offset in (0, 1, band.stride, band.stride + 1):
                add_weight(lane, cell_at(band, x, y) + offset, weight)
    for k in range(parent.plane_ends[plane + 1, 1], opened_end):
        number, x, y = _child_of(first, parent.opened[k])
        if number >= 0:
            band = lane.bands[number]
            activate(lane, band)
            # A child past the band's edge lies in the padding, which is never closed.
            for offset in (0, 2, 2 * band.stride, 2 * band.stride + 2):
                at = cell_at(band, x, y) + offset
                _add_roots(lane, at, bit_of(at))
    for number in range(first.tier, first.tier_end):
        band = lane.bands[number]
        if band.floor <= plane <= band.orphaned:
            activate(lane, band)
            for at in range(band.origin, band.origin + band.span, WORD):
                _add_roots(lane, at, -1)
    return True
