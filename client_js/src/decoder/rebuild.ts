// From what a lane has learnt to the best guess at its coefficients.
import { around } from "./contexts.js";
import { cellOf, type Lane } from "./lane.js";
import { type Box, heightOf, widthOf } from "./layout.js";
import { MEANS } from "./steps.js";

export type Samples = Int32Array | Float64Array;

// How far below the middle of its interval a magnitude is put, in 64ths of half the interval, by the class
// of its surroundings: first for refined coefficients, then for new ones.
const SHRINK = [14, 12, 9, 5, 3, 1, 28, 20, 13, 7, 3, 1];

/** Writes a tier's coefficients into `out`, which holds `window` of each of its bands. */
export function rebuild(lane: Lane, level: number, means: boolean, window: Box, out: Samples): void {
  const { bands, found, values, cells } = lane;
  const [left, top] = window;
  const width = widthOf(window);
  const height = heightOf(window);
  for (let k = 0; k < lane.foundCount; k++) {
    const spot = found[k];
    const band = bands[spot >> 16];
    const x = band.left + (spot & 255) - left;
    const y = band.top + ((spot >> 8) & 255) - top;
    if (band.level !== level || (band.orientation === MEANS) !== means) continue;
    if (x < 0 || x >= width || y < 0 || y >= height) continue;
    const size = Math.abs(values[k]);
    const unit = size & -size;
    const shrink = SHRINK[(size === 3 * unit ? 6 : 0) + around(cells[cellOf(band, spot)])];
    const guess = ((64 * size - shrink * unit) * band.step) / 128;
    out[((band.number - band.tier) * height + y) * width + x] = guess * ((values[k] >> 31) | 1);
  }
}
