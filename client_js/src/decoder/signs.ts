// Signs, coded at odds that are a learnt linear function of the signs around them.
import { CERTAIN, codeAt, STARVED } from "./arithmetic.js";
import { PARENT_SHIFT, SIGN_SHIFT } from "./contexts.js";
import type { Band, Lane } from "./lane.js";
import { VERTICAL } from "./steps.js";

const CLUES = 13;
const SUREST = 1900;
const clues = new Int32Array(CLUES);

/** Returns 1 for a positive coefficient, 0 for a negative one, or STARVED. */
export function codeSign(lane: Lane, band: Band, at: number): number {
  const { cells } = lane;
  const { stride, kin, signWeights } = band;
  const west = cells[at - 1] >> SIGN_SHIFT;
  const east = cells[at + 1] >> SIGN_SHIFT;
  const north = cells[at - stride] >> SIGN_SHIFT;
  const south = cells[at + stride] >> SIGN_SHIFT;
  const northWest = cells[at - stride - 1] >> SIGN_SHIFT;
  const northEast = cells[at - stride + 1] >> SIGN_SHIFT;
  const southWest = cells[at + stride - 1] >> SIGN_SHIFT;
  const southEast = cells[at + stride + 1] >> SIGN_SHIFT;
  clues[0] = west + east;
  clues[1] = north + south;
  clues[2] = (cells[at - 2] >> SIGN_SHIFT) + (cells[at + 2] >> SIGN_SHIFT);
  clues[3] = (cells[at - 2 * stride] >> SIGN_SHIFT) + (cells[at + 2 * stride] >> SIGN_SHIFT);
  clues[4] = northWest + southEast;
  clues[5] = northEast + southWest;
  clues[6] =
    north * ((west * northWest + east * northEast) | 0) + south * ((west * southWest + east * southEast) | 0);
  clues[7] = ((cells[at] >> PARENT_SHIFT) & 1) - ((cells[at] >> (PARENT_SHIFT + 1)) & 1);
  // An offset of 0 reads this cell's own sign, which is still 0.
  clues[8] = cells[at + kin[2]] >> SIGN_SHIFT;
  clues[9] = cells[at + kin[3]] >> SIGN_SHIFT;
  for (let k = 0; k < 3; k++) {
    // The sign at this spot of another band, by how well that band's neighbours agree with ours.
    const other = at + kin[k < 2 ? k + 2 : band.orientation === VERTICAL ? 1 : 0];
    const sign = cells[other] >> SIGN_SHIFT;
    const agreement =
      sign &&
      (west * (cells[other - 1] >> SIGN_SHIFT) +
        east * (cells[other + 1] >> SIGN_SHIFT) +
        north * (cells[other - stride] >> SIGN_SHIFT) +
        south * (cells[other + stride] >> SIGN_SHIFT)) |
        0;
    clues[10 + k] = sign * Math.max(-1, Math.min(agreement, 1));
  }
  let lean = 0;
  for (let k = 0; k < CLUES; k++) lean = (lean + Math.imul(signWeights[k], clues[k])) | 0;
  const chance = CERTAIN / 2 + Math.max(-SUREST, Math.min(lean >> 4, SUREST));
  const positive = codeAt(lane, chance);
  if (positive !== STARVED) {
    const surprise = (positive * CERTAIN - chance + 16) >> 5;
    for (let k = 0; k < CLUES; k++) signWeights[k] += Math.imul(surprise, clues[k]);
  }
  return positive;
}
