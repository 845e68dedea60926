/**
 * Reads and changes the attributes that docs/markup.md specifies. All that we know of an element is in them, so a
 * copy of it, however made, can be understood.
 */
import { page } from "./page.js";

export type Candidate = HTMLImageElement | HTMLSourceElement;

/** Is in each `srcset` and `sizes` that we write, to tell them from the page's own. */
export const OURS = "#bmmv";
const ON_HOLD = `${OURS}-hold`;
/** Keeps the browser from fetching a picture while we find out whether it has a stream. */
const HOLD = `data:image/svg+xml,<svg%20xmlns="http://www.w3.org/2000/svg"%20width="0"%20height="0"/>${ON_HOLD}`;

/** A `data-bmmv` attribute. */
export interface Entry {
  url: string;
  /** Of the original picture, whose box this must have. */
  width: number;
  height: number;
  /** What the original has in its `srcset`, such as "1x" or "800w". */
  descriptor: string;
  /** The stream's first bytes, in base64. */
  start: string;
  /** Of the whole file. */
  length: number;
  /** A tiny picture in base64, if there is one. */
  placeholder?: string;
  /** Its width, if it has the original's shape. */
  placeholderWidth?: string;
}

export function parseEntry(text = ""): Entry {
  const [url, width, height, descriptor, start, length, placeholder, placeholderWidth] = text.split(" ");
  return {
    url,
    width: +width,
    height: +height,
    descriptor,
    start,
    length: +length,
    placeholder,
    placeholderWidth,
  };
}

export const entryOf = (element: HTMLElement): Entry => parseEntry(element.dataset.bmmv);

/** The entries of an element's background pictures, each with the CSS variable that shows it. */
export function backgroundsOf({ dataset }: HTMLElement): [string, string][] {
  return Object.entries(JSON.parse(dataset.bmmvBackgrounds ?? "{}") as Record<string, string>);
}

/** What is really there. See masking.ts. */
export const srcsetOf = (element: Element): string => element.getAttributeNS(null, "srcset") ?? "";

export const isOurs = (text: string | null): boolean => !!text?.includes(OURS);

export const isHeld = (text: string): boolean => text.includes(ON_HOLD);

/** An <img> and the <source> elements that may stand in for it, in the order that the browser tries them. */
export function candidatesOf(image: Element): Candidate[] {
  const parent = image.parentElement;
  const all = parent?.localName == "picture" ? [...parent.children] : [image];
  return all.filter((element): element is Candidate => element.matches("[data-bmmv][data-bmmv-was]"));
}

/** The candidate that the browser has chosen, unless that is not ours. */
export function chosenFor(image: HTMLImageElement): Candidate | undefined {
  const candidates = candidatesOf(image);
  if (image.parentElement?.localName != "picture") return candidates[0];
  const [, position] = image.currentSrc.split(OURS) as (string | undefined)[];
  return candidates.find((one) => srcsetOf(one).includes(`${OURS}${position ?? "none"} `));
}

export function credentialsOf(element: Element): RequestCredentials {
  return element.getAttribute("crossorigin") == "use-credentials" ? "include" : "same-origin";
}

/** The page's scripts use `setAttribute` and `getAttribute`, which are wrapped. Ours use those with a namespace. */
export function write(element: Element, name: string, value?: string | null): void {
  if (value == null) element.removeAttribute(name);
  else if (value != element.getAttributeNS(null, name)) element.setAttributeNS(null, name, value);
}

type Own = [srcset: string | null, sizes: string | null, fallback?: string | null];

/** The page's own `srcset` and `sizes`, and the `srcset` that the markup has for visitors without scripts. */
export function ownValues(element: Candidate): Own {
  const [srcset, sizes] = ["srcset", "sizes"].map((name) => element.getAttributeNS(null, name));
  const saved = JSON.parse(element.dataset.bmmvWas ?? "[null,null]") as Own;
  const fallback = isOurs(srcset) && !/^(data|blob):/.test(srcsetOf(element)) ? srcset : saved[2];
  return [isOurs(srcset) ? saved[0] : srcset, isOurs(sizes) ? saved[1] : sizes, fallback];
}

export const stateOf = (element: Candidate): string =>
  [element.dataset.bmmv, srcsetOf(element), element.getAttributeNS(null, "sizes")].join();

/** Shows `url`, which is `pixels` wide, at the original's natural size. A `srcset` with widths leaves `src` unused. */
export function offer(element: Candidate, url: string, pixels: number): void {
  // An element on hold has no entry yet.
  const { width, descriptor } = element.dataset.bmmv ? entryOf(element) : { width: 1, descriptor: "1w" };
  const value = parseFloat(descriptor);
  const byWidth = descriptor.endsWith("w");
  const own = ownValues(element);
  element.dataset.bmmvWas = JSON.stringify(own);
  // Browsers divide in single precision and round down, which without the hair could cost a pixel.
  write(element, "sizes", byWidth ? own[1] : `${width / value + 0.002}px,${OURS}`);
  // The URL tells which of a <picture>'s sources the browser has chosen.
  const position =
    element.localName == "source" ? [...(element.parentNode?.children ?? [])].indexOf(element) : "";
  write(
    element,
    "srcset",
    `${url}${position} ${Math.round(byWidth ? (pixels * value) / width : pixels) || 1}w`,
  );
  page.written.set(element, stateOf(element));
}

/** Shows nothing until we know whether `named` has a stream. An earlier picture's entry and fallback are dropped. */
export function hold(element: Candidate, named: string): void {
  const own = ownValues(element).slice(0, 2);
  delete element.dataset.bmmv;
  offer(element, HOLD, 1);
  Object.assign(element.dataset, { bmmvFor: named, bmmvWas: JSON.stringify(own) });
}

/** The placeholder's URL and width. Only an SVG can be tiny and yet have any shape, but it is slow to load. */
export function placeholderOf({ width, height, placeholder, placeholderWidth }: Entry): [string, number] {
  const raster = `data:image/${placeholder?.startsWith("Ukl") ? "webp" : "avif"};base64,${placeholder ?? ""}`;
  const size = `width="${width}" height="${height}" preserveAspectRatio="none"`;
  const image = placeholder ? `<image ${size} href="${raster}"/>` : "";
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="0 0 ${width} ${height}">${image}</svg>`;
  const url = placeholderWidth ? raster : `data:image/svg+xml,${encodeURIComponent(svg)}`;
  return [url + OURS, Number(placeholderWidth) || width];
}

export function showPlaceholder(element: Candidate): void {
  offer(element, ...placeholderOf(entryOf(element)));
}

/** Sets a CSS variable to a picture that is `pixels` wide, at the natural size of the entry's original. */
export function offerBackground(
  element: HTMLElement,
  name: string,
  entry: Entry,
  url: string,
  pixels: number,
): void {
  element.style.setProperty(name, `image-set(url("${url}${name}") ${pixels / entry.width}x)`);
}

/** Keeps the browser from fetching an <img>'s picture before its next layout, or for as long as it is outside the document. */
export function makeLazy(element: HTMLElement): void {
  const loading = element.getAttribute("loading") ?? "";
  if (loading == "lazy") return;
  element.dataset.bmmvLoading = loading;
  write(element, "loading", "lazy");
}

/** The markup makes pictures lazy, so that nothing is fetched before we have seen them. */
export function restoreLoading(element: HTMLElement): void {
  const { bmmvLoading } = element.dataset;
  if (bmmvLoading !== undefined) write(element, "loading", bmmvLoading || null);
  delete element.dataset.bmmvLoading;
}

/** Leaves an element to the browser, until the page gives it another picture. `original` forgoes the smaller fallback. */
export function release(element: Candidate, original = false): void {
  const [srcset, sizes, fallback] = ownValues(element);
  if (fallback && !original) write(element, "srcset", fallback);
  else {
    // Chromium keeps the pixel density of a `srcset` that is removed, but not of one that is emptied.
    write(element, "srcset", srcset ?? "");
    write(element, "srcset", srcset);
    write(element, "sizes", sizes);
    delete element.dataset.bmmvWas;
  }
  delete element.dataset.bmmv;
  restoreLoading(element);
  page.changed?.(element);
}
