/** From how large a picture is displayed to the scale and the bytes that it needs. */
import { type Header, SCALE_SLACK } from "../decoder/header.js";
import type { Region, Size } from "../decoder/view.js";
import { link } from "../network/link.js";
import { savingData } from "../network/save-data.js";

/** iOS refuses a larger canvas. */
const MOST_PIXELS = 16e6;
/**
 * An early picture is drawn at a coarser scale for as long as it has less than these shares of that scale's bytes.
 * Stretching it loses up to 2 dB, so a picture that is quick to draw keeps its finer scale for longer.
 */
const FILLS_A_SCALE = { quick: 0.2, slow: 0.8 };

export interface Needs {
  region: Region;
  /** The scale is 2 to this power. */
  level: number;
  /** The size of the finished picture in device pixels. */
  size: Size;
  /** How long a prefix is good enough. */
  bytes: number;
  /** Whether what is painted shows at its own size, so that an early picture cannot be small and stretched. */
  rigid: boolean;
}

/** Where a picture is shown. */
export interface Display {
  /** In device pixels. */
  box: Size;
  /** Its CSS `object-fit`. */
  fit: string;
}

export function needsOf(header: Header, region: Region, { box, fit }: Display): Needs {
  const [, , width, height] = region;
  const stretches = [box[0] / width, box[1] / height];
  const shown = fit == "none" ? 1 : (fit == "fill" || fit == "cover" ? Math.max : Math.min)(...stretches);
  const density = Math.min(shown, 1, Math.sqrt(MOST_PIXELS / (width * height)));

  const octaves = Math.log2(Math.min(1 / density, Math.max(width, height)));
  const side = (length: number, axis: number) =>
    Math.max(1, Math.abs(length * density - box[axis]) < 1.5 ? box[axis] : Math.round(length * density));
  // Save-Data pays for one pixel in place of each CSS pixel's several, and for about half the bytes of that.
  const paidFor = savingData() ? Math.max(octaves, -Math.log2(shown / devicePixelRatio)) + 0.6 : octaves;
  return {
    region,
    level: Math.floor(octaves + SCALE_SLACK),
    size: [side(width, 0), side(height, 1)],
    bytes: header.bytesForWidth(header.width / 2 ** paidFor),
    rigid: fit == "none" || fit == "scale-down",
  };
}

/** How many pixels the needed scale has. */
export function pixelsOf({ region, level }: Pick<Needs, "region" | "level">): number {
  return (region[2] * region[3]) / 4 ** level;
}

/**
 * The first bytes hold no fine detail, and each coarser scale is four times less work. A scale is quick to draw if
 * the link brings less than half as many bytes again meanwhile. `cost` is this machine's milliseconds for a pixel.
 */
export function earlyLevel(header: Header, needs: Needs, bytes: number, cost: number): number {
  const { region, rigid } = needs;
  const stretchable = !rigid && region[2] == header.width && region[3] == header.height;
  const share = (level: number) =>
    FILLS_A_SCALE[pixelsOf({ region, level }) * cost * link.rate < bytes / 2 ? "quick" : "slow"];
  let { level } = needs;
  while (stretchable && bytes < share(level) * header.scales[level + 1]) level++;
  return level;
}

/** Block means have jagged edges, so a picture below `smoothBelow` pixels is reduced from the next finer scale. */
export function finishingLevel(needs: Needs, smoothBelow = 0): number {
  const { level, size } = needs;
  const jagged = level > 1 && pixelsOf(needs) < Math.min(smoothBelow, 1.5 * size[0] * size[1]);
  return jagged ? level - 1 : level;
}

/**
 * The content box of an <img> or a <canvas>, snapped as the browser will paint it unless a transform has moved its
 * edges. `zoom` is how much larger than that it is seen.
 */
export function displayOf(element: Element, zoom = 1): Display {
  const style = getComputedStyle(element);
  const { left, right, top, bottom } = element.getBoundingClientRect();
  const device = (length: number) => Math.round(length * devicePixelRatio * zoom);
  const side = (from: number, to: number, padded: number, ...paddings: string[]) => {
    const laidOut = paddings.reduce((length, padding) => length - (parseFloat(padding) || 0), padded);
    return Math.abs(to - from - laidOut) < 1 ? device(to) - device(from) : device(laidOut);
  };
  return {
    box: [
      side(left, right, element.clientWidth, style.paddingLeft, style.paddingRight),
      side(top, bottom, element.clientHeight, style.paddingTop, style.paddingBottom),
    ],
    fit: style.objectFit,
  };
}
