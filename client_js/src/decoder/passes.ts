// The passes over each bit plane, which can stop at any bit and go on when more bytes come.
import { codeIn, STARVED } from "./arithmetic.js";
import {
  addWeight,
  doubleWeights,
  PLACE_MASK,
  reachOf,
  refinementContext,
  rootContext,
  SIGN_SHIFT,
  significanceContext,
} from "./contexts.js";
import { inherit, openGroup, openNeighbours, setPlaces } from "./groups.js";
import {
  type Band,
  cellOf,
  DUE,
  has,
  type Lane,
  LIKELY,
  ROOTS,
  slot,
  spotOf,
  WAITING,
  WORD,
} from "./lane.js";
import { codeSign } from "./signs.js";

// The stages of a plane. Those up to REFINE run over the whole lane, the rest over one tier after another.
// Stages 1, 2, 3 and 6 code the coefficients of the first one, two, three and four ranks of likelihood.
const BEGIN = 0;
const REFINE = 4;
const INHERIT = 5;
const CLEAN_UP = 7;

const lowestBit = (bits: number): number => 31 - Math.clz32(bits & -bits);

function beginPlane(lane: Lane): void {
  const { masks, found, bands } = lane;
  for (let k = 0; k < lane.foundCount; k++) doubleWeights(lane, cellOf(bands[found[k] >> 16], found[k]));
  for (const { active, origin, span } of bands) {
    for (let word = origin; active && word < origin + span; word += WORD) {
      let waiting = masks[slot(WAITING, word)];
      masks[slot(DUE, word)] = waiting | masks[slot(ROOTS, word)];
      for (; waiting; waiting &= waiting - 1) doubleWeights(lane, word + lowestBit(waiting));
    }
  }
}

/** Decodes the sign of a significant coefficient, and tells its surroundings. */
function admit(lane: Lane, band: Band, reach: Int32Array, at: number): boolean {
  const positive = codeSign(lane, band, at);
  lane.unsigned = positive === STARVED ? at : 0;
  if (positive === STARVED) return false;
  const sign = 2 * positive - 1;
  const y = ((at - band.origin) / band.stride) | 0;
  const x = at - band.origin - y * band.stride;
  lane.found[lane.foundCount] = spotOf(band, x, y);
  lane.values[lane.foundCount++] = (sign * 3) << (lane.plane - band.floor);
  lane.masks[slot(WAITING, at)] &= ~(1 << at);
  lane.cells[at] |= sign << SIGN_SHIFT;
  if (lane.cells[at] & PLACE_MASK) setPlaces(lane, band, x, y, 0);
  for (let k = 0; k < reach.length; k += 2) addWeight(lane, at + reach[k], reach[k + 1]);
  openNeighbours(lane, band, x, y);
  return true;
}

function codeRoot(lane: Lane, band: Band, at: number): boolean {
  const y = ((at - band.origin) / band.stride) | 0;
  const x = at - band.origin - y * band.stride;
  const opens = codeIn(lane, rootContext(lane, band, at, x, y));
  if (opens === STARVED) return false;
  lane.masks[slot(DUE, at)] &= ~(1 << at);
  if (opens) {
    openGroup(lane, band, x, y);
    setPlaces(lane, band, x, y, 1);
  }
  return true;
}

/** The cells of a word that a pass over the first `ranks` ranks codes; with no ranks, all that are due. */
function dueIn(masks: Int32Array, word: number, ranks: number): number {
  const due = masks[slot(DUE, word)];
  if (!due || !ranks) return due;
  let likely = 0;
  while (ranks--) likely |= masks[slot(LIKELY + ranks, word)];
  return due & likely & masks[slot(WAITING, word)];
}

function findSignificant(lane: Lane, band: Band, ranks: number): boolean {
  const { masks, cells } = lane;
  const { origin, span } = band;
  const reach = (band.reach ??= reachOf(band));
  if (lane.unsigned && !admit(lane, band, reach, lane.unsigned)) return false;
  for (let word = origin + lane.cursor; word < origin + span; word += WORD) {
    for (let due; (due = dueIn(masks, word, ranks));) {
      lane.cursor = word - origin;
      const at = word + lowestBit(due);
      if (has(lane, ROOTS, at)) {
        if (codeRoot(lane, band, at)) continue;
        return false;
      }
      const significant = codeIn(lane, significanceContext(band, cells[at]));
      if (significant === STARVED) return false;
      masks[slot(DUE, at)] &= ~(1 << at);
      if (significant && !admit(lane, band, reach, at)) return false;
    }
  }
  return true;
}

/** Decodes the next bit of every coefficient that was found in an earlier plane. */
function refine(lane: Lane): boolean {
  const { plane, found, values, bands, cells } = lane;
  for (let k = lane.cursor, end = lane.marks[2 * plane + 2]; k < end; k++) {
    const band = bands[found[k] >> 16];
    if (plane < band.floor) continue;
    const value = values[k];
    const unit = 1 << (plane - band.floor);
    const bit = codeIn(lane, refinementContext(cells[cellOf(band, found[k])], Math.abs(value) === 6 * unit));
    if (bit === STARVED) {
      lane.cursor = k;
      return false;
    }
    values[k] = value + Math.imul(((value >> 31) | 1) * (2 * bit - 1), unit);
  }
  return true;
}

/** Decodes as far as the lane's bytes and its parent's finished planes allow. */
export function advance(lane: Lane, parent: Lane | undefined): void {
  const { bands } = lane;
  while (lane.plane >= 0) {
    const { stage, plane } = lane;
    const band = bands[lane.band];
    const end = stage <= REFINE ? bands.length : band.tierEnd;
    let next = end;
    if (stage === BEGIN) {
      beginPlane(lane);
    } else if (stage === REFINE) {
      if (!refine(lane)) return;
    } else if (stage === INHERIT) {
      if (parent && parent.plane >= plane) return;
      inherit(lane, band, band.tier ? lane : parent);
    } else {
      const ranks = stage === CLEAN_UP ? 0 : Math.min(stage, 4);
      if (band.active && plane >= band.floor && !findSignificant(lane, band, ranks)) return;
      next = lane.band + 1;
    }
    lane.cursor = 0;
    if (next < end) {
      lane.band = next;
    } else if (stage < CLEAN_UP) {
      lane.stage++;
      lane.band = stage <= REFINE ? 0 : band.tier;
    } else if (end < bands.length) {
      lane.stage = INHERIT;
      lane.band = end;
    } else {
      lane.marks.set([lane.foundCount, lane.openedCount], 2 * lane.plane--);
      lane.stage = lane.band = 0;
    }
  }
}
