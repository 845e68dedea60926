// What a scale and a region need from each level.
import { BmmvError, type Header, MAX_PIXELS, tooLarge } from "./header.js";
import { type Box, heightOf, type Layout, reduced, SCALE_LAYERS, widthOf } from "./layout.js";

/** X, Y, width and height in full-size pixels. */
export type Region = [x: number, y: number, width: number, height: number];

export type Size = [width: number, height: number];

export interface View {
  /** A power of two that divides each side. */
  scale?: number;
  region?: Region;
}

export type Gamut = "srgb" | "p3";

export interface ViewInGamut extends View {
  /** "p3" gives Display P3 samples, with the colours that sRGB lacks. */
  gamut?: Gamut;
}

export interface Coverage {
  /** The level whose means are wanted. */
  level: number;
  /** The level that is rebuilt: coarser ones are averaged from the 8x8 means. */
  base: number;
  /** By level from `base` up: the means that must be exact. The same window of details is read above `base`. */
  windows: Box[];
  /** The samples of `level` that cover the region. */
  box: Box;
  /** The region itself, in samples from the corner of `box`. Its edges may be fractions. */
  exact: Region;
}

/** Both transforms read two coefficients to either side, and the restoration filter one more. */
const MARGIN = 3;

/** The whole picture if there is no region. */
export function checkRegion(
  { width, height }: Header,
  region: Region = [0, 0, width, height],
  level = 0,
): Region {
  const [x, y, w, h] = region;
  if ([level, x, y, w - 1, h - 1, width - x - w, height - y - h].every((n) => n >= 0 && Number.isInteger(n)))
    return region;
  throw new BmmvError("scale must be a power of two, and region whole pixels within the picture");
}

export function coverageOf(layout: Layout, { scale = 1, region }: View): Coverage {
  const level = Math.log2(scale);
  const [x, y, w, h] = checkRegion(layout.header, region, level);
  const box = reduced([x, y, x + w, y + h], level);
  if (w * h > MAX_PIXELS * scale ** 2) tooLarge(widthOf(box), heightOf(box), "250 megapixels");
  return coverageOfBox(layout, level, box, [(x / scale) % 1, (y / scale) % 1, w / scale, h / scale]);
}

export function coverageOfBox(
  layout: Layout,
  level: number,
  box: Box,
  exact: Region = [0, 0, widthOf(box), heightOf(box)],
): Coverage {
  const base = Math.min(level, SCALE_LAYERS);
  const windows = [];
  let window = reduced(box, base - level);
  for (let above = base; above <= layout.levels; above++) {
    windows[above] = layout.box(above, window);
    window = reduced(windows[above], 1, MARGIN);
  }
  return { level, base, windows, box, exact };
}

/** The numbers of the lanes that a view reads. */
export function lanesOf(layout: Layout, { base, windows }: Coverage): number[] {
  const places = windows.flatMap((window, level) => (level > base ? layout.places(level, window) : []));
  return [...new Set(places.map((place) => place[3]))];
}
