// From what a lane has learnt to the best guess at its coefficients.
import { around } from "./contexts.js";
import { cellOf, has, type Lane, WAITING } from "./lane.js";
import { type Box, heightOf, widthOf } from "./layout.js";
import { MEANS } from "./steps.js";

// How far below the middle of its interval a magnitude is put, in 64ths of half the interval, by the class
// of its surroundings: first for refined coefficients, then for new ones.
const SHRINK = [18, 15, 11, 7, 4, 1, 32, 24, 16, 9, 4, 1];

const LEAN_SHIFT = 10;

/** Adds a tier's coefficients to `out`, which holds `window` of each of its bands. */
export function rebuild(lane: Lane, level: number, means: boolean, window: Box, out: Int32Array): void {
  const { bands, found, values, cells } = lane;
  const width = widthOf(window);
  const height = heightOf(window);
  for (let k = 0; k < lane.foundCount; k++) {
    const spot = found[k];
    const band = bands[spot >> 16];
    if (band.level !== level || (band.orientation === MEANS) !== means) continue;
    const at = cellOf(band, spot);
    const x = band.left + (spot & 255) - window[0];
    const y = band.top + ((spot >> 8) & 255) - window[1];
    const to = ((band.number - band.tier) * height + y) * width + x;
    const sign = (values[k] >> 31) | 1;
    const size = Math.imul(values[k], sign);
    const unit = size & (~size + 1);
    const step = (band.step * sign) / 128;
    const inColumn = x >= 0 && x < width;
    const inRow = y >= 0 && y < height;
    const shrink = SHRINK[(size === 3 * unit ? 6 : 0) + around(cells[at])];
    if (inColumn && inRow) out[to] += ((64 * size - shrink * unit) * step) | 0;
    // What the lane has learnt of signs also says which way the zeros next to a coefficient lean.
    const leanX = ((band.signWeights[0] >> LEAN_SHIFT) * (unit * step)) | 0;
    const leanY = ((band.signWeights[1] >> LEAN_SHIFT) * (unit * step)) | 0;
    if (inRow && x > 0 && x <= width) out[to - 1] += leanX & (0 - has(lane, WAITING, at - 1));
    if (inRow && x >= -1 && x < width - 1) out[to + 1] += leanX & (0 - has(lane, WAITING, at + 1));
    if (inColumn && y > 0 && y <= height)
      out[to - width] += leanY & (0 - has(lane, WAITING, at - band.stride));
    if (inColumn && y >= -1 && y < height - 1)
      out[to + width] += leanY & (0 - has(lane, WAITING, at + band.stride));
  }
}
