// From what a lane has learnt to the best guess at its coefficients.
import { around } from "./contexts.js";
import { cellOf, has, type Lane, WAITING } from "./lane.js";
import { type Box, heightOf, widthOf } from "./layout.js";
import { MEANS } from "./steps.js";

export type Samples = Int32Array | Float64Array;

// How far below the middle of its interval a magnitude is put, in 64ths of half the interval, by the class
// of its surroundings: first for refined coefficients, then for new ones.
const SHRINK = [18, 15, 11, 7, 4, 1, 32, 24, 16, 9, 4, 1];

const LEAN_SHIFT = 10;

/** Adds a tier's coefficients to `out`, which holds `window` of each of its bands. */
export function rebuild(lane: Lane, level: number, means: boolean, window: Box, out: Samples): void {
  const { bands, found, values, cells } = lane;
  const width = widthOf(window);
  const height = heightOf(window);
  const add = (top: number, x: number, y: number, value: number): void => {
    if ((x | y | (width - 1 - x) | (height - 1 - y)) >= 0) out[(top + y) * width + x] += Math.trunc(value);
  };
  for (let k = 0; k < lane.foundCount; k++) {
    const spot = found[k];
    const band = bands[spot >> 16];
    if (band.level !== level || (band.orientation === MEANS) !== means) continue;
    const at = cellOf(band, spot);
    const top = (band.number - band.tier) * height;
    const x = band.left + (spot & 255) - window[0];
    const y = band.top + ((spot >> 8) & 255) - window[1];
    const size = Math.abs(values[k]);
    const unit = size & -size;
    const step = (band.step * ((values[k] >> 31) | 1)) / 128;
    add(top, x, y, (64 * size - SHRINK[(size === 3 * unit ? 6 : 0) + around(cells[at])] * unit) * step);
    // What the lane has learnt of signs also says which way the zeros next to a coefficient lean.
    const leanX = (band.signWeights[0] >> LEAN_SHIFT) * (unit * step);
    const leanY = (band.signWeights[1] >> LEAN_SHIFT) * (unit * step);
    for (let side = -1; side < 2; side += 2) {
      add(top, x + side, y, has(lane, WAITING, at + side) * leanX);
      add(top, x, y + side, has(lane, WAITING, at + side * band.stride) * leanY);
    }
  }
}
