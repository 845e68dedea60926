/** Lanczos resampling from a scale's size to the screen's. A browser's own is bilinear: soft, and jagged too. */
import type { Picture } from "../decoder/decoder.js";
import type { View } from "../decoder/index.js";
import type { Size } from "./messages.js";

const LOBES = 3;

export function shrink(pixels: Picture, { scale, region }: Required<View>, [width, height]: Size): Picture {
  if (width >= pixels.width && height >= pixels.height) return pixels;
  // The rendered window is rounded outwards to whole samples; these are the region's true edges in it.
  const [left, top, across, down] = region.map((value) => value / scale);
  const turned = shrinkRows(pixels, left % 1, across, Math.min(width, pixels.width));
  return shrinkRows(turned, top % 1, down, Math.min(height, pixels.height));
}

/** Resamples `span` samples from `start` of each row into `count`, and turns the rows into columns. */
function shrinkRows({ width, height, data }: Picture, start: number, span: number, count: number): Picture {
  const step = span / count;
  const stretch = Math.max(step, 1);
  const taps = Math.min(Math.ceil(2 * LOBES * stretch), width);
  const firsts = new Int32Array(count);
  const weights = new Float32Array(count * taps);
  for (let x = 0; x < count; x++) {
    const centre = start + (x + 0.5) * step - 0.5;
    firsts[x] = Math.max(0, Math.min(Math.ceil(centre - LOBES * stretch), width - taps));
    const row = weights.subarray(x * taps, (x + 1) * taps);
    for (let tap = 0; tap < taps; tap++) row[tap] = lanczos((firsts[x] + tap - centre) / stretch);
    const sum = row.reduce((a, b) => a + b);
    for (let tap = 0; tap < taps; tap++) row[tap] /= sum;
  }

  const out = new Uint8ClampedArray(count * height * 4);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < count; x++) {
      let [red, green, blue, alpha] = [0, 0, 0, 0];
      for (let tap = x * taps, from = (y * width + firsts[x]) * 4; tap < (x + 1) * taps; tap++, from += 4) {
        // Weighting by alpha keeps the colour under clear pixels from bleeding out.
        const weight = weights[tap] * data[from + 3];
        red += weight * data[from];
        green += weight * data[from + 1];
        blue += weight * data[from + 2];
        alpha += weight;
      }
      const to = (x * height + y) * 4;
      out[to] = red / alpha;
      out[to + 1] = green / alpha;
      out[to + 2] = blue / alpha;
      out[to + 3] = alpha;
    }
  }
  return { width: height, height: count, data: out };
}

function lanczos(distance: number): number {
  const angle = Math.PI * distance;
  if (Math.abs(distance) >= LOBES) return 0;
  return angle ? (LOBES * Math.sin(angle) * Math.sin(angle / LOBES)) / angle ** 2 : 1;
}
