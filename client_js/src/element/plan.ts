/** From the room that a picture has on the screen to the scale and the bytes that it needs. */
import { BmmvError, type Header, type Region } from "../decoder/index.js";
import { savingData } from "../network/link.js";
import type { Size } from "../worker/messages.js";

/** iOS refuses a larger canvas. */
const MOST_PIXELS = 16e6;
/** In octaves: a box that is a rounding error away from a scale's size takes that scale. */
const SLACK = 0.04;
/** A region that holds most of the picture is cheaper as a prefix, which needs no index and has no gaps. */
const MOST_OF_THE_PICTURE = 0.6;

export interface Plan {
  region: Region;
  /** The scale is 2 to this power. */
  level: number;
  /** The size of the finished picture in device pixels. */
  size: Size;
  /** How long a prefix is good enough. */
  bytes: number;
  /** Whether to fetch only the region's own pieces in place of that prefix. */
  partial: boolean;
  /** Whether the canvas's own size shows, so that an early picture cannot be painted small and stretched. */
  rigid: boolean;
}

export function makePlan(header: Header, region: Region, canvas: HTMLCanvasElement): Plan {
  const [, , width, height] = region;
  const fit = getComputedStyle(canvas).objectFit;
  const box = deviceSize(canvas);
  const stretches = [box[0] / width, box[1] / height];
  const rigid = fit == "none" || fit == "scale-down";
  const shown = fit == "none" ? 1 : (fit == "fill" || fit == "cover" ? Math.max : Math.min)(...stretches);
  const density = Math.min(shown, 1, Math.sqrt(MOST_PIXELS / (width * height)));

  const octaves = Math.log2(Math.min(1 / density, Math.max(width, height)));
  const level = Math.floor(octaves + SLACK);
  const side = (length: number, axis: number) =>
    Math.max(1, Math.abs(length * density - box[axis]) < 1.5 ? box[axis] : Math.round(length * density));
  // Save-Data pays for one pixel in place of each CSS pixel's several, and for about half the bytes of that.
  const paidFor = savingData() ? Math.max(octaves, -Math.log2(shown / devicePixelRatio)) + 0.6 : octaves;
  return {
    region,
    level,
    size: [side(width, 0), side(height, 1)],
    bytes: bytesFor(header, paidFor),
    partial: width * height < MOST_OF_THE_PICTURE * header.width * header.height,
    rigid,
  };
}

/** The header gives the bytes for each power of two; sizes between them lie on a line in log-log. */
function bytesFor({ scales }: Header, octaves: number): number {
  const last = scales.length - 1;
  const level = Math.min(Math.floor(octaves + SLACK), last);
  const between = level < last && octaves - level > SLACK ? octaves - level : 0;
  return Math.round(between ? scales[level] * (scales[level + 1] / scales[level]) ** between : scales[level]);
}

/** "X,Y,W,H" cut down to the picture; the whole picture when there is no such text. */
export function parseRegion(text: string, { width, height }: Header): Region {
  const [x, y, across, down] = text ? text.split(",").map(Number) : [0, 0, width, height];
  const region: Region = [x, y, Math.min(across, width - x), Math.min(down, height - y)];
  if (region.every((value, index) => Number.isInteger(value) && value >= index >> 1)) return region;
  throw new BmmvError(`region "${text}" is not X,Y,W,H within the picture`);
}

/** The box in device pixels: snapped as the browser will paint it, unless a transform has moved its edges. */
function deviceSize(canvas: HTMLCanvasElement): Size {
  const { left, right, top, bottom } = canvas.getBoundingClientRect();
  const device = (length: number) => Math.round(length * devicePixelRatio);
  const side = (from: number, to: number, laidOut: number) =>
    Math.abs(to - from - laidOut) < 1 ? device(to) - device(from) : device(laidOut);
  return [side(left, right, canvas.clientWidth), side(top, bottom, canvas.clientHeight)];
}
