/** The race's entrants: each format's file, cut or tuned to one quality, and what it shows on the way. */
import { fromBase64 } from "../text.js";
import { fetchOk, find } from "./dom.js";
import { type Bytes, decodeNatively, type DrawPrefix, FORMATS, pixelsOf } from "./prefixes.js";

/** A picture is usable from this many decibels below the finish line. The page says so. */
const USABLE_BELOW = 10;
/** Byte counts are found to within this ratio. */
const PRECISION = 1.01;
const [GRAY, WHITE] = [128, 255];

export interface Lane {
  name: string;
  figure: HTMLElement;
  /** The bytes with which it finishes, and with which it is first usable. */
  length: number;
  usable: number;
  /** Whether it ends at the finish line's quality. A format may not get there at any setting. */
  finishes: boolean;
  /** Draws what so many bytes show, and gives its PSNR, or 0 for nothing. */
  show(count: number): Promise<number>;
}

async function download(url = ""): Promise<Bytes> {
  return new Uint8Array(await (await fetchOk(url)).arrayBuffer());
}

function contextOf(canvas: HTMLCanvasElement, { width, height }: HTMLImageElement): CanvasRenderingContext2D {
  const context = Object.assign(canvas, { width, height }).getContext("2d", { willReadFrequently: true });
  if (!context) throw new Error("This browser gives no canvas.");
  return context;
}

/** Both pictures are laid over `backdrop`. */
function psnr(a: Uint8ClampedArray, b: Uint8ClampedArray, backdrop: number): number {
  let sum = 0;
  for (let at = 0; at < a.length; at += 4)
    for (let channel = at; channel < at + 3; channel++)
      sum += ((a[channel] - backdrop) * a[at + 3] - (b[channel] - backdrop) * b[at + 3]) ** 2;
  return 10 * Math.log10((255 ** 4 * a.length * 0.75) / sum);
}

/** By bisection, about the least whole number from 1 to `most` that is enough, or `most` if none is. */
async function least(most: number, isEnough: (value: number) => Promise<boolean>): Promise<number> {
  let [low, high] = [0, most];
  while (high - low > 1 && high > low * PRECISION) {
    const middle = (low + high) >> 1;
    if (await isEnough(middle)) high = middle;
    else low = middle;
  }
  return high;
}

export async function prepareLanes(list: HTMLElement): Promise<Lane[]> {
  const picture = await decodeNatively(await download(list.dataset.reference));
  if (!picture) throw new Error("The reference picture cannot be read.");
  const scratch = contextOf(document.createElement("canvas"), picture);
  const pixelsOfImage = (image?: HTMLImageElement) => {
    scratch.clearRect(0, 0, picture.width, picture.height);
    if (image) scratch.drawImage(image, 0, 0);
    return pixelsOf(scratch);
  };
  const reference = pixelsOfImage(picture);
  // Gray is the best guess at what has not arrived. But a JPEG is white where the picture is clear.
  const backdrop = reference.some((sample, at) => at % 4 == 3 && sample < 255) ? WHITE : GRAY;
  const score = (pixels: Uint8ClampedArray) => (pixels.some(Boolean) ? psnr(pixels, reference, backdrop) : 0);
  const scoreFile = async (file: Bytes) => score(pixelsOfImage(await decodeNatively(file)));

  const avif = await download(find("[data-format=avif]", list).dataset.url);
  const line = await scoreFile(avif);
  if (!line) throw new Error("This browser cannot show AVIF, which sets the finish line.");
  const placeholder = fromBase64(list.dataset.placeholder ?? "");
  const settings: Partial<Record<string, Promise<number>>> = {};
  const fileOf = async (format: string, url = ""): Promise<Bytes> => {
    if (format == "avif") return avif;
    if (format == "avifOverPlaceholder") return Uint8Array.from([...placeholder, ...avif]);
    if (format == "bmmv") return download(url);
    const at = (quality: number) => download(`${url}&quality=${quality}`);
    // The two JPEGs have the same pixels, and so share a search.
    return at(
      await (settings[format] ??= least(100, async (one) => (await scoreFile(await at(one))) >= line)),
    );
  };

  await customElements.whenDefined("bmmv-image");
  const lanes = [...list.querySelectorAll("figure")].map(async (figure): Promise<Lane> => {
    const { format = "", url } = figure.dataset;
    const [file, context] = [await fileOf(format, url), contextOf(find("canvas", figure), picture)];
    const drawPrefix: DrawPrefix = FORMATS[format](file, context, placeholder);
    const show = async (count: number) => {
      await drawPrefix(count);
      return score(pixelsOf(context));
    };
    const bytesFor = (decibels: number, most: number) =>
      least(most, async (count) => (await show(count)) >= decibels);
    const length = format == "bmmv" ? await bytesFor(line, file.length) : file.length;
    const usable = await bytesFor(line - USABLE_BELOW, length);
    const finishes = (await show(length)) >= line;
    return { name: find("b", figure).textContent, figure, length, usable, finishes, show };
  });
  return Promise.all(lanes);
}
