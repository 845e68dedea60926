// What one unit of a band's coded magnitudes is worth.
import type { Coding } from "./header.js";
import { SCALE_LAYERS } from "./layout.js";

// Orientations. A HORIZONTAL band holds differences along x.
export const HORIZONTAL = 0;
export const VERTICAL = 1;
export const DIAGONAL = 2;
export const MEANS = 3;

/** Lossy samples carry this many bits below the unit. */
export const FRACTION_BITS = 4;

export const isChroma = (header: Coding, channel: number): number =>
  +(header.channels > 2 && channel > 0 && channel < 3);

/** log2 of the norm of a band's synthesis function. */
function logGain(header: Coding, level: number, orientation: number): number {
  return level > SCALE_LAYERS && !header.lossless ? SCALE_LAYERS : level - [1, 1, 2, 0][orientation];
}

/** The step that a header's code stands for: a 3-bit mantissa under an exponent. */
export const stepOf = (code: number): number => (8 + (code & 7)) * 2 ** ((code >> 3) - 7);

/** The size of the band's lowest bit plane, in the units of its coefficients. */
export function bandStep(header: Coding, level: number, channel: number, orientation: number): number {
  if (header.lossless) return 1;
  const chroma = isChroma(header, channel);
  const code = header.steps[4 * chroma + Math.min(level, 4) - 1];
  const alpha = channel && !chroma ? 2 : 0;
  return stepOf(code) * 2 ** (FRACTION_BITS - logGain(header, level, orientation) - alpha);
}

/** The plane of the stream that holds the band's lowest bit: lossless bands are weighted by shifting. */
export function bandFloor(header: Coding, level: number, channel: number, orientation: number): number {
  if (!header.lossless) return 0;
  return logGain(header, level, orientation) + 1 + +(header.channels > 2) - isChroma(header, channel);
}
