// Zerotrees. Coefficients come in 2x2 groups, each under one parent in the level above. A closed group stands
// for zeros in it and in all its descendants.
import { addWeight, BESIDE_SHIFT, KIN_WEIGHT, PARENT_SHIFT, PLACE_MASK, PLACE_SHIFT } from "./contexts.js";
import {
  type Band,
  cellAt,
  CLOSED,
  DUE,
  grown,
  has,
  type Lane,
  ROOTS,
  slot,
  spotOf,
  WAITING,
  WORD,
} from "./lane.js";
import { MEANS } from "./steps.js";

/** Closes every group of a band when it is first needed. */
function activate({ masks }: Lane, band: Band): void {
  band.active = true;
  for (let y = 0; y < band.rows; y += 2) {
    for (let at = cellAt(band, 0, y), end = at + band.columns; at < end; at += 2)
      masks[slot(CLOSED, at)] |= 1 << at;
  }
}

/** Opens the group whose corner is at x, y, unless it is open or outside the band. */
export function openGroup(lane: Lane, band: Band, x: number, y: number): void {
  const { masks, cells } = lane;
  let at = cellAt(band, x, y);
  if (!has(lane, CLOSED, at)) return;
  masks[slot(CLOSED, at)] &= ~(1 << at);
  masks[slot(ROOTS, at)] &= ~(1 << at);
  masks[slot(DUE, at)] &= ~(1 << at);
  for (let side = -2; side < 4; side += 4) {
    cells[at + side] += 1 << BESIDE_SHIFT;
    cells[at + side * band.stride] += 1 << BESIDE_SHIFT;
  }
  const pair = (1 << Math.min(band.width - x, 2)) - 1;
  for (let rows = Math.min(band.height - y, 2); rows > 0; rows--, at += band.stride) {
    masks[slot(WAITING, at)] |= pair << at;
    masks[slot(DUE, at)] |= pair << at;
  }
  if (lane.openedCount === lane.opened.length) lane.opened = grown(lane.opened);
  lane.opened[lane.openedCount++] = spotOf(band, x, y);
}

/** Opens the three other groups that touch a coefficient. */
export function openNeighbours(lane: Lane, band: Band, x: number, y: number): void {
  const otherX = (x & ~1) + 4 * (x & 1) - 2;
  const otherY = (y & ~1) + 4 * (y & 1) - 2;
  openGroup(lane, band, otherX, y & ~1);
  openGroup(lane, band, x & ~1, otherY);
  openGroup(lane, band, otherX, otherY);
}

/** Numbers the cells of a group from 1 to 4 while none has proved to be the reason for its flag. */
export function setPlaces({ cells }: Lane, band: Band, x: number, y: number, fresh: number): void {
  for (let k = 0; k < 4; k++) {
    const at = cellAt(band, (x & ~1) + (k & 1), (y & ~1) + (k >> 1));
    cells[at] = (cells[at] & ~PLACE_MASK) | (((k + 1) * fresh) << PLACE_SHIFT);
  }
}

function addRoots({ masks }: Lane, at: number, bits: number): void {
  bits &= masks[slot(CLOSED, at)];
  masks[slot(ROOTS, at)] |= bits;
  masks[slot(DUE, at)] |= bits;
}

/** Passes on to a tier what its parent level has learnt in this plane: entries `from` to `to` of one list. */
function inheritList(
  lane: Lane,
  first: Band,
  parent: Lane,
  parentTier: number,
  opened: number,
  from: number,
  to: number,
): void {
  const { tier, tierEnd, columns, rows } = first;
  const spots = opened ? parent.opened : parent.found;
  for (let k = from; k < to; k++) {
    const spot = spots[k];
    const x = 2 * ((spot & 255) - lane.parentLeft);
    const y = 2 * (((spot >> 8) & 255) - lane.parentTop);
    const number = (spot >> 16) - parentTier + tier;
    if ((x | y | (columns - 1 - x) | (rows - 1 - y) | (number - tier) | (tierEnd - 1 - number)) < 0) continue;
    const band = lane.bands[number];
    if (!band.active) activate(lane, band);
    if (!opened) openGroup(lane, band, x, y);
    for (let child = 0; child < 4; child++) {
      // A child past the band's edge lies in the padding, which is never closed.
      const at = cellAt(band, x + ((child & 1) << opened), y + ((child >> 1) << opened));
      if (opened) addRoots(lane, at, 1 << at);
      else addWeight(lane, at, KIN_WEIGHT + (1 << (PARENT_SHIFT - (parent.values[k] >> 31))));
    }
  }
}

export function inherit(lane: Lane, first: Band, parent: Lane | undefined): void {
  const { plane } = lane;
  const above = parent?.bands.find((band) => band.level === first.level + 1 && band.orientation !== MEANS);
  // First the parent's significant coefficients, then its opened groups.
  for (let opened = 0; parent && above && opened < 2; opened++) {
    const to =
      parent !== lane ? parent.marks[2 * plane + opened] : opened ? lane.openedCount : lane.foundCount;
    inheritList(lane, first, parent, above.tier, opened, parent.marks[2 * plane + 2 + opened], to);
  }
  for (const band of lane.bands.slice(first.tier, first.tierEnd)) {
    if (plane < band.floor || plane > band.orphaned) continue;
    if (!band.active) activate(lane, band);
    for (let at = band.origin; at < band.origin + band.span; at += WORD) addRoots(lane, at, -1);
  }
}
