// A binary range decoder that can be cut at any byte, with adaptive probabilities.
import { COUNT_BITS, type Lane } from "./lane.js";

/** In place of a bit: the next byte has not arrived. Nothing has changed, so the call can be repeated. */
export const STARVED = -1;
export const CERTAIN = 4096;
const LAST_COUNT = 1 << 8;
const RATES = new Int32Array(LAST_COUNT + 1).map((_, count) => 16384 / count);

/** Decodes a bit that is 1 with `chance` in 4096. */
export function codeAt(lane: Lane, chance: number): number {
  while (lane.range < CERTAIN) {
    if (lane.position >= lane.data.length) return STARVED;
    lane.code = ((lane.code << 8) | lane.data[lane.position++]) & 0xfffff;
    lane.range <<= 8;
  }
  const split = (Math.imul(lane.range, chance) >>> 12) | 0;
  // All ones if the bit is 1. The outcome is a coin toss by design, so a branch on it would be slow.
  const one = (lane.code - split) >> 31;
  lane.code -= split & ~one;
  lane.range = (split & one) | ((lane.range - split) & ~one);
  return one & 1;
}

/** Decodes a bit with the odds of `context`, which then move towards it, quickly at first. */
export function codeIn(lane: Lane, context: number): number {
  const entry = lane.odds[context];
  const chance = entry >> COUNT_BITS;
  const count = entry & 1023;
  const bit = codeAt(lane, (chance >> 4) | 1);
  if (bit !== STARVED) {
    const moved = chance + (Math.imul((bit << 16) - bit - chance, RATES[count]) >> 14);
    lane.odds[context] = (moved << COUNT_BITS) | (count + 1 - (count >> 8));
  }
  return bit;
}
