// Signs, coded at odds that are a learnt linear function of the signs around them.
import { CERTAIN, codeAt, STARVED } from "./arithmetic.js";
import { PARENT_SHIFT, SIGN_SHIFT } from "./contexts.js";
import type { Band, Lane } from "./lane.js";
import { DIAGONAL } from "./steps.js";

const SUREST = 1900;
const { imul } = Math;

/** The sign at `at` in another band, by how well that band's neighbours agree with those of `own`. */
function echo(cells: Int32Array, own: number, at: number, stride: number): number {
  const sign = cells[at] >> SIGN_SHIFT;
  if (!sign) return 0;
  const agreement =
    imul(cells[own - 1] >> SIGN_SHIFT, cells[at - 1] >> SIGN_SHIFT) +
    imul(cells[own + 1] >> SIGN_SHIFT, cells[at + 1] >> SIGN_SHIFT) +
    imul(cells[own - stride] >> SIGN_SHIFT, cells[at - stride] >> SIGN_SHIFT) +
    imul(cells[own + stride] >> SIGN_SHIFT, cells[at + stride] >> SIGN_SHIFT);
  return imul(sign, (agreement >> 31) - ((0 - agreement) >> 31));
}

const clues = new Int32Array(12);

/** Returns 1 for a positive coefficient, 0 for a negative one, or STARVED. */
export function codeSign(lane: Lane, band: Band, at: number): number {
  const { cells } = lane;
  const { stride, chroma, signWeights } = band;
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
    imul(north, imul(west, northWest) + imul(east, northEast)) +
    imul(south, imul(west, southWest) + imul(east, southEast));
  clues[7] = ((cells[at] >> PARENT_SHIFT) & 1) - ((cells[at] >> (PARENT_SHIFT + 1)) & 1);
  clues[8] =
    chroma || band.orientation < DIAGONAL
      ? echo(cells, at, at + (chroma ? band.cousin : band.sibling), stride)
      : 0;
  if (chroma) {
    clues[9] = echo(cells, at, at + band.otherCousin, stride);
    clues[10] = cells[at + band.cousin] >> SIGN_SHIFT;
    clues[11] = cells[at + band.otherCousin] >> SIGN_SHIFT;
  }
  const count = chroma ? 12 : 9;
  let lean = 0;
  for (let k = 0; k < count; k++) lean = (lean + imul(signWeights[k], clues[k])) | 0;
  const chance = CERTAIN / 2 + Math.max(-SUREST, Math.min(lean >> 4, SUREST));
  const positive = codeAt(lane, chance);
  if (positive !== STARVED) {
    const surprise = (positive * CERTAIN - chance + 16) >> 5;
    for (let k = 0; k < count; k++) signWeights[k] += imul(surprise, clues[k]);
  }
  return positive;
}
