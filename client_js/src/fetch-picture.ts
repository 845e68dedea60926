/** A picture of a given size in one call, in a page, a Worker or Node. */
import { briefRenderer } from "./decoder/decoder.js";
import { BmmvError, type Header, MAX_HEADER_BYTES, SCALE_SLACK } from "./decoder/header.js";
import type { Picture } from "./decoder/renderer.js";
import { checkRegion, type Gamut, type Region, type Size } from "./decoder/view.js";
import { fetchRanges } from "./network/read.js";
import { rangesOfRegion } from "./painting/region.js";
import { runtime } from "./standalone.js";

const FITS = ["contain", "cover", "scale-down"] as const;
/** Before the header is known, this much is asked for each pixel of the box, within TCP's first window. */
const BYTES_PER_PIXEL = 0.2;
const FIRST_WINDOW = 14_000;

export interface FetchOptions {
  /** The box to fit the picture in. Without it, the picture or its region comes at full size. */
  size?: Size;
  /** "contain" by default. "scale-down" never enlarges, and "cover" crops the middle to exactly the box. */
  fit?: (typeof FITS)[number];
  region?: Region;
  gamut?: Gamut;
  /** With one, failures that may pass are tried again until it aborts. Without, for 15 seconds. */
  signal?: AbortSignal;
  credentials?: RequestCredentials;
}

/** Fetches only the bytes that the size needs. Rejects with a BmmvError that names the cause if it cannot. */
export async function fetchPicture(url: string | URL, options: FetchOptions = {}): Promise<Picture> {
  const { size, fit = "contain", gamut, signal, credentials } = options;
  if (size && !((size as number[]).length == 2 && size.every((side) => Number.isInteger(side) && side > 0)))
    throw new BmmvError("size must be [width, height] in whole pixels");
  if (!FITS.includes(fit)) throw new BmmvError(`fit must be one of ${FITS.join(", ")}`);

  const guess = size && !options.region ? Math.ceil(size[0] * size[1] * BYTES_PER_PIXEL) : 0;
  const firstBytes = Math.min(Math.max(guess, MAX_HEADER_BYTES), FIRST_WINDOW);
  const { Download, schedule } = runtime();
  const download = Download.of(absoluteUrl(String(url)), credentials);
  await fetchRanges(schedule, download, needed, { signal });
  function needed(): [number, number][] {
    const { header, trouble } = download;
    if (!signal && trouble?.lasting)
      throw new BmmvError(`${download.url}: the host does not answer, or is in trouble`);
    if (!header) return [[0, firstBytes]];
    const framed = frame(header, options);
    return rangesOfRegion(download, framed) ?? [[0, header.bytesForWidth(header.width * framed.density)]];
  }

  const { region, level, size: result } = frame(download.header as Header, options);
  const view = { region, scale: 2 ** level, gamut };
  return briefRenderer((renderer) => {
    for (const chunk of download.chunks) renderer.feed(...chunk);
    Object.assign(renderer.contents?.directory.pieces ?? [], download.piecesOf?.(view));
    return renderer.render(view, result, true);
  });
}

function absoluteUrl(url: string): string {
  try {
    return new Request(url).url;
  } catch {
    throw new BmmvError(`${url}: not a URL that can be fetched`);
  }
}

/** The part of the picture that is shown, its size in the result, and the scale to make that from. */
function frame(header: Header, { size, fit, region: given }: FetchOptions) {
  const [x, y, width, height] = checkRegion(header, given);
  const stretches = size ? [size[0] / width, size[1] / height] : [1];
  const density =
    fit == "cover" ? Math.max(...stretches) : Math.min(...stretches, fit == "scale-down" ? 1 : Infinity);
  const scaled = (sides: number[], factor: number) =>
    sides.map((side) => Math.max(Math.round(side * factor), 1)) as Size;
  const cropped = size && fit == "cover";
  const [across, down] = cropped ? scaled(size, 1 / density) : [width, height];
  return {
    region: [x + ((width - across) >> 1), y + ((height - down) >> 1), across, down] as Region,
    size: cropped ? size : scaled([width, height], density),
    level: Math.max(Math.floor(SCALE_SLACK - Math.log2(density)), 0),
    density,
  };
}
