// What a cell knows of its surroundings, and the contexts that follow from that. A coefficient that becomes
// significant adds weight to the cells around it, and weights double from plane to plane.
import { type Band, type Lane, LIKELY, slot } from "./lane.js";
import { DIAGONAL, HORIZONTAL } from "./steps.js";

// A cell, from the lowest bit: its weight (10), the part of that from other bands (10), its place in a group
// that a flag has just opened (3), parent is positive, parent is negative, and in a group's first cell how many
// groups beside it are open (3). The top two bits are its own sign.
const WEIGHT_MASK = 1023;
const FAR_SHIFT = 10;
export const PLACE_SHIFT = 20;
export const PLACE_MASK = 7 << PLACE_SHIFT;
export const PARENT_SHIFT = 23;
export const BESIDE_SHIFT = 25;
export const SIGN_SHIFT = 30;
const SATURATED = 400;
/** From a parent, or from the same spot in another orientation or channel. */
export const KIN_WEIGHT = 4 + (4 << FAR_SHIFT);

/** For each weight, how many thresholds it reaches. */
const classes = (...thresholds: number[]): Uint8Array =>
  thresholds.reduce((table, threshold, k) => table.fill(k + 1, threshold), new Uint8Array(WEIGHT_MASK + 1));

const NEAR = classes(1, 4, 7, 11, 15, 20, 27, 36, 48, 66, 96, 150);
const FAR = classes(1, 5, 12, 22, 44);
const AROUND = classes(10, 24, 48, 96, 200);
const GROUP = classes(1, 6, 12, 24, 48);
const RANK = classes(10, 20, 40);
const FRESH = 312;
const ROOT = 344;
const REFINEMENT = 440;

/** The class of a cell's weight, from 0 to 5. */
export const around = (cell: number): number => AROUND[cell & WEIGHT_MASK];

export function significanceContext(band: Band, cell: number): number {
  const place = (cell & PLACE_MASK) >> PLACE_SHIFT;
  const far = (cell >> FAR_SHIFT) & WEIGHT_MASK;
  if (place) return FRESH + ((band.level === 1 ? 8 : 0) + band.chroma * 4 + place - 1) * 2 + (far ? 1 : 0);
  return (band.contexts + NEAR[(cell - far) & WEIGHT_MASK] * 6 + FAR[far]) | 0;
}

export function rootContext(cells: Int32Array, band: Band, at: number): number {
  // Weights never double in a closed group, so their sums fit the fields of one cell.
  const total = (cells[at] + cells[at + 1] + cells[at + band.stride] + cells[at + band.stride + 1]) | 0;
  const kind = (band.level === 1 ? 2 : 0) + band.chroma;
  return ROOT + (kind * 4 + Math.min(total >> BESIDE_SHIFT, 3)) * 6 + GROUP[total & WEIGHT_MASK];
}

export const refinementContext = (cell: number, first: boolean): number =>
  REFINEMENT + (first ? 6 : 0) + around(cell);

/** Writes a cell, and enters it for the earliest pass that its weight earns. */
export function store(lane: Lane, at: number, cell: number): void {
  lane.cells[at] = cell;
  lane.masks[slot(LIKELY + RANK[cell & WEIGHT_MASK], at)] |= 1 << at;
}

export function addWeight(lane: Lane, at: number, weight: number): void {
  store(lane, at, (lane.cells[at] + weight) | 0);
}

/** A cell as the next plane begins. */
export const doubled = (cell: number): number =>
  ((cell & ~PLACE_MASK) + (cell & ((1 << PLACE_SHIFT) - 1) & (((cell & WEIGHT_MASK) - SATURATED) >> 31))) | 0;

/** Tells the cells around a coefficient that it has become significant. The further ones keep their rank. */
export function spreadWeight(lane: Lane, band: Band, at: number): void {
  const { cells } = lane;
  const { orientation, stride } = band;
  // Details line up along edges, which run across the direction of their differences.
  const beside = orientation >= DIAGONAL ? 8 : orientation === HORIZONTAL ? 6 : 12;
  const above = orientation >= DIAGONAL ? 8 : 18 - beside;
  for (let side = -1; side < 2; side += 2) {
    const row = at + side * stride;
    cells[at + 2 * side] += (beside + 4) >> 2;
    cells[row + side * stride] += (above + 4) >> 2;
    cells[row - 1] += 4;
    cells[row + 1] += 4;
    addWeight(lane, at + side, beside);
    addWeight(lane, row, above);
    if (band.sibling) addWeight(lane, at + (side < 0 ? band.sibling : band.otherSibling), KIN_WEIGHT);
    if (band.cousin) addWeight(lane, at + (side < 0 ? band.cousin : band.otherCousin), KIN_WEIGHT);
  }
}
