// Zerotrees. Coefficients come in 2x2 groups, each under one parent in the level above. A closed group stands
// for zeros in it and in all its descendants.
import { addWeight, FAR_WEIGHT, PARENT_SHIFT, PLACE_MASK, PLACE_SHIFT } from "./contexts.js";
import {
  type Band,
  cellAt,
  CLOSED,
  DUE,
  has,
  type Lane,
  ROOTS,
  slot,
  spotOf,
  WAITING,
  WORD,
} from "./lane.js";

/** Closes every group of a band when it is first needed. */
function activate({ masks }: Lane, band: Band): void {
  if (band.active) return;
  band.active = true;
  for (let y = 0; y < band.rows; y += 2) {
    for (let at = cellAt(band, 0, y), end = at + band.columns; at < end; at += 2)
      masks[slot(CLOSED, at)] |= 1 << at;
  }
}

/** Opens the group whose corner is at x, y, unless it is open or outside the band. */
export function openGroup(lane: Lane, band: Band, x: number, y: number): void {
  const { masks } = lane;
  let at = cellAt(band, x, y);
  if (!has(lane, CLOSED, at)) return;
  masks[slot(CLOSED, at)] &= ~(1 << at);
  masks[slot(ROOTS, at)] &= ~(1 << at);
  masks[slot(DUE, at)] &= ~(1 << at);
  const pair = (1 << Math.min(band.width - x, 2)) - 1;
  for (let rows = Math.min(band.height - y, 2); rows > 0; rows--, at += band.stride) {
    masks[slot(WAITING, at)] |= pair << at;
    masks[slot(DUE, at)] |= pair << at;
  }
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

/** Passes on to a tier what its parent level has learnt in this plane. */
export function inherit(lane: Lane, first: Band, parent: Lane | undefined): void {
  const { plane, bands } = lane;
  const { tier, tierEnd, columns, rows } = first;
  const parentTier = parent?.bands.find(
    (band) => band.level === first.level + 1 && band.orientation < 3,
  )?.tier;
  // First the parent's significant coefficients, then its opened groups.
  for (let opened = 0; parent && parentTier !== undefined && opened < 2; opened++) {
    const spots = opened ? parent.opened : parent.found;
    const end =
      parent !== lane ? parent.marks[2 * plane + opened] : opened ? lane.openedCount : lane.foundCount;
    for (let k = parent.marks[2 * plane + 2 + opened]; k < end; k++) {
      const number = (spots[k] >> 16) - parentTier + tier;
      const x = 2 * ((spots[k] & 255) - lane.parentLeft);
      const y = 2 * (((spots[k] >> 8) & 255) - lane.parentTop);
      if (number < tier || number >= tierEnd || x < 0 || x >= columns || y < 0 || y >= rows) continue;
      const band = bands[number];
      activate(lane, band);
      if (!opened) openGroup(lane, band, x, y);
      for (let child = 0; child < 4; child++) {
        const childX = x + ((child & 1) << opened);
        const childY = y + ((child >> 1) << opened);
        const at = cellAt(band, childX, childY);
        if (!opened) addWeight(lane, at, FAR_WEIGHT + ((parent.values[k] < 0 ? 2 : 1) << PARENT_SHIFT));
        else if (childX < columns && childY < rows) addRoots(lane, at, 1 << at);
      }
    }
  }
  for (const band of bands.slice(tier, tierEnd)) {
    if (plane < band.floor || plane > band.orphaned) continue;
    activate(lane, band);
    for (let at = band.origin; at < band.origin + band.span; at += WORD) addRoots(lane, at, -1);
  }
}
