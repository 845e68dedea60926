// From planes of luma, chroma and alpha, centred on zero, to RGBA.
import type { Coding } from "./header.js";
import { FRACTION_BITS } from "./steps.js";

export type Rgba = Uint8ClampedArray<ArrayBuffer> | Uint16Array<ArrayBuffer>;

const AXIS_SHIFT = 7 + FRACTION_BITS;

/** Straight RGBA at the stream's depth. */
export function toPixels({ channels, depth, lossless, axes }: Coding, planes: Int32Array[]): Rgba {
  const [luma, u, v] = planes;
  const [a, b, c, d, e, f, g, h, i] = new Int32Array([...axes, ...Array<number>(9)]);
  const count = luma.length;
  const pixels = depth > 8 ? new Uint16Array(4 * count) : new Uint8ClampedArray(4 * count);
  const middle = 1 << (depth - 1);
  const opaque = 2 * middle - 1;
  const shift = lossless ? 0 : FRACTION_BITS;
  const half = (1 << shift) >> 1;
  const axisHalf = 1 << (AXIS_SHIFT - 1);
  const level = (value: number): number => Math.max(0, Math.min((value + middle) | 0, opaque));
  for (let k = 0, at = 0; k < count; k++, at += 4) {
    const first = luma[k];
    let red, green, blue;
    if (channels < 3) {
      red = green = blue = (first + half) >> shift;
    } else if (lossless) {
      const purple = (first - (v[k] >> 1)) | 0;
      blue = (purple - (u[k] >> 1)) | 0;
      red = (blue + u[k]) | 0;
      green = (purple + v[k]) | 0;
    } else {
      const second = u[k];
      const third = v[k];
      red = (Math.imul(a, first) + Math.imul(b, second) + Math.imul(c, third) + axisHalf) >> AXIS_SHIFT;
      green = (Math.imul(d, first) + Math.imul(e, second) + Math.imul(f, third) + axisHalf) >> AXIS_SHIFT;
      blue = (Math.imul(g, first) + Math.imul(h, second) + Math.imul(i, third) + axisHalf) >> AXIS_SHIFT;
    }
    pixels[at] = level(red);
    pixels[at + 1] = level(green);
    pixels[at + 2] = level(blue);
    pixels[at + 3] = opaque;
  }
  // Colours are coded multiplied by alpha.
  for (let k = 0; channels % 2 === 0 && k < count; k++) {
    const alpha = (pixels[4 * k + 3] = level((planes[channels - 1][k] + half) >> shift));
    for (let at = 4 * k; alpha < opaque && at < 4 * k + 3; at++) {
      pixels[at] = Math.floor((Math.min(pixels[at], alpha) * opaque + (alpha >> 1)) / (alpha || 1));
    }
  }
  return pixels;
}

/** Puts back what multiplying by alpha lost. Mid-gray in `remainder` means nothing. */
export function addRemainder(pixels: Rgba, remainder: Rgba, depth: number): void {
  for (let at = 0; at < pixels.length; at++) {
    if (~at & 3) pixels[at] = (pixels[at] + remainder[at] + (1 << (depth - 1))) % (1 << depth);
  }
}
