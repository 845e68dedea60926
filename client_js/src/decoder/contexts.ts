// What a cell knows of its surroundings, and the contexts that follow from that. A coefficient that becomes
// significant adds weight to the cells around it, and weights double from plane to plane.
import { type Band, CLOSED, has, type Lane, LIKELY, slot } from "./lane.js";
import { DIAGONAL, HORIZONTAL, VERTICAL } from "./steps.js";

// A cell, from the lowest bit: weight from its own band (9), from other bands (9), place in a group that a
// flag has just opened (3), parent is positive, parent is negative. The top two bits are its own sign.
const FAR_SHIFT = 9;
export const PLACE_SHIFT = 18;
export const PLACE_MASK = 7 << PLACE_SHIFT;
export const PARENT_SHIFT = 21;
export const SIGN_SHIFT = 30;
const MOST_CARRIED = 400;
export const FAR_WEIGHT = 4 << FAR_SHIFT;

/** For each weight, how many thresholds it reaches. */
const classes = (...thresholds: number[]): Uint8Array =>
  thresholds.reduce((table, threshold, k) => table.fill(k + 1, threshold), new Uint8Array(4096));

const NEAR = classes(1, 4, 7, 11, 15, 20, 27, 36, 48, 66, 96, 150);
const FAR = classes(1, 5, 12, 22, 44);
const AROUND = classes(10, 24, 48, 96, 200);
const GROUP = classes(1, 6, 12, 24, 48);
const LIKELIHOOD = classes(8, 14, 26, 50);
const FRESH = 312;
const ROOT = 344;
const REFINEMENT = 440;

const near = (cell: number): number => cell & 511;
const far = (cell: number): number => (cell >> FAR_SHIFT) & 511;

/** The class of a cell's whole weight, from 0 to 5. */
export const around = (cell: number): number => AROUND[near(cell) + far(cell)];

export function significanceContext(band: Band, cell: number): number {
  const place = (cell & PLACE_MASK) >> PLACE_SHIFT;
  if (place)
    return FRESH + ((band.level === 1 ? 8 : 0) + band.chroma * 4 + place - 1) * 2 + (far(cell) ? 1 : 0);
  const kind = 2 * band.chroma + (band.orientation === DIAGONAL ? 1 : 0);
  return (kind * 13 + NEAR[near(cell)]) * 6 + FAR[far(cell)];
}

export function rootContext(lane: Lane, band: Band, at: number, x: number, y: number): number {
  const { cells } = lane;
  const { stride } = band;
  const sum = cells[at] + cells[at + 1] + cells[at + stride] + cells[at + stride + 1];
  const beside =
    (x ? 1 - has(lane, CLOSED, at - 2) : 0) +
    (x + 2 < band.columns ? 1 - has(lane, CLOSED, at + 2) : 0) +
    (y ? 1 - has(lane, CLOSED, at - 2 * stride) : 0) +
    (y + 2 < band.rows ? 1 - has(lane, CLOSED, at + 2 * stride) : 0);
  const kind = (band.level === 1 ? 2 : 0) + band.chroma;
  // Weights never double in a closed group, so their sum fits the fields of one cell.
  return ROOT + (kind * 4 + Math.min(beside, 3)) * 6 + GROUP[near(sum) + far(sum)];
}

export const refinementContext = (cell: number, first: boolean): number =>
  REFINEMENT + (first ? 6 : 0) + around(cell);

/** Writes a cell, and enters it for the earliest pass that its weight earns. */
function store(lane: Lane, at: number, cell: number): void {
  lane.cells[at] = cell;
  const reached = LIKELIHOOD[near(cell) + far(cell)];
  lane.masks[slot(LIKELY + (-reached & 3), at)] |= ((reached + 3) >> 2) << at;
}

export function addWeight(lane: Lane, at: number, weight: number): void {
  store(lane, at, (lane.cells[at] + weight) | 0);
}

/** Takes a cell on to the next plane. */
export function doubleWeights(lane: Lane, at: number): void {
  const cell = lane.cells[at];
  const weights =
    Math.min(2 * near(cell), MOST_CARRIED) | (Math.min(2 * far(cell), MOST_CARRIED) << FAR_SHIFT);
  store(lane, at, (cell & (-1 << PARENT_SHIFT)) | weights);
}

/** Pairs of offset and weight: the cells that hear of a coefficient of this band when it becomes significant. */
export function reachOf({ orientation, stride, kin }: Band): Int32Array {
  const [beside, above, twoBeside, twoAbove] =
    orientation === HORIZONTAL ? [6, 12, 2, 4] : orientation === VERTICAL ? [12, 6, 4, 2] : [8, 8, 3, 3];
  const half = [1, beside, 2, twoBeside, stride - 1, 4, stride, above, stride + 1, 4, 2 * stride, twoAbove];
  const others = [...kin].flatMap((offset) => (offset ? [offset, FAR_WEIGHT] : []));
  return new Int32Array([...half, ...half.map((entry, k) => (k & 1 ? entry : -entry)), ...others]);
}
