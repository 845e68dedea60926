/**
 * Reads and changes the attributes that docs/markup.md specifies. All that we know of an element is in them, so a
 * copy of it, however made, can be understood.
 */
import { absolute } from "../dom.js";
import { page, type Placeholder } from "./page.js";

export type Candidate = HTMLImageElement | HTMLSourceElement;

/** Is in each `srcset` and `sizes` that we write, to tell them from the page's own. */
export const OURS = "#bmmv";
export const HELD = `${OURS}-held`;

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
  placeholder: Placeholder;
}

export function parseEntry(text = ""): Entry {
  const [url, width, height, descriptor, start, length, ...placeholder] = text.split(" ");
  return {
    url,
    width: +width,
    height: +height,
    descriptor,
    start,
    length: +length,
    placeholder: placeholder as Placeholder,
  };
}

export const bestPlaceholder = ({ start, placeholder }: Entry): Placeholder =>
  page.sharper[start] ?? placeholder;

export const entryOf = (element: HTMLElement): Entry => parseEntry(element.dataset.bmmv);

/** The entries of an element's background pictures, each with the CSS variable that shows it. */
export function backgroundsOf({ dataset }: HTMLElement): [string, string][] {
  return Object.entries(JSON.parse(dataset.bmmvBackgrounds ?? "{}") as Record<string, string>);
}

export const isOurs = (text: string | null): boolean => !!text?.includes(OURS);

/** The <img> that shows a <source>. Any other element shows itself. */
export const imageOf = (element: HTMLElement): HTMLElement =>
  (element.localName == "source" && element.parentElement?.querySelector("img")) || element;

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
  return candidates.find((one) => image.currentSrc.endsWith(markOf(one)));
}

/** The largest file that the page offers in an element. */
export const originalOf = ({ dataset }: Candidate): string => dataset.bmmvOriginal ?? dataset.bmmvFor ?? "";

/** Ends each URL that we give an element. It tells which of a <picture>'s sources is shown, and whose a copied URL is. */
export function markOf(element: Candidate): string {
  const mark =
    page.marks.get(element) ??
    `${OURS}${page.originals.push([ownValues(element)[0], absolute(originalOf(element)).href]) - 1}`;
  page.marks.set(element, mark);
  return mark;
}

export function credentialsOf(element: Element): RequestCredentials {
  return element.getAttribute("crossorigin") == "use-credentials" ? "include" : "same-origin";
}

export function write(element: Element, name: string, value?: string | null): void {
  if (value == null) element.removeAttribute(name);
  else if (value != element.getAttribute(name)) element.setAttribute(name, value);
}

type Own = [srcset: string | null, sizes: string | null, fallback?: string | null];

/** The page's own `srcset` and `sizes`, and the `srcset` that the markup has for visitors without scripts. */
export function ownValues(element: Candidate): Own {
  const [srcset, sizes] = ["srcset", "sizes"].map((name) => element.getAttribute(name));
  const saved = JSON.parse(element.dataset.bmmvWas ?? "[null,null]") as Own;
  const fallback = isOurs(srcset) && !/^(data|blob):|-held$/.test(element.srcset) ? srcset : saved[2];
  return [isOurs(srcset) ? saved[0] : srcset, isOurs(sizes) ? saved[1] : sizes, fallback];
}

export const stateOf = (element: Candidate): string =>
  [element.dataset.bmmv, element.srcset, element.sizes].join();

/** Shows `url`, which is `pixels` wide, at the original's natural size. A `srcset` with widths leaves `src` unused. */
export function offer(element: Candidate, url: string, pixels: number, mark = markOf(element)): void {
  const { width, descriptor } = entryOf(element);
  const value = parseFloat(descriptor);
  const byWidth = descriptor.endsWith("w");
  const own = ownValues(element);
  element.dataset.bmmvWas = JSON.stringify(own);
  // Browsers divide in single precision and round down, which without the hair could cost a pixel.
  write(element, "sizes", byWidth ? own[1] : `${width / value + 0.002}px,${OURS}`);
  write(element, "srcset", `${url}${mark} ${Math.round(byWidth ? (pixels * value) / width : pixels) || 1}w`);
  page.written.set(element, stateOf(element));
}

/**
 * For an <img> that a lazy loader has yet to give its `src`, which browsers would fetch before we hear of it. Its
 * present picture is put in a `srcset`, which comes before any `src`.
 */
export function hold(image: Candidate): void {
  const blank = 'data:image/svg+xml,<svg xmlns="http://www.w3.org/2000/svg" width="0" height="0"/>';
  image.srcset = (image.src || blank).replaceAll(" ", "%20") + HELD;
}

/** The placeholder's URL and width. Only an SVG can be tiny and yet have any shape, but it is slow to load. */
export function placeholderOf(entry: Entry): [string, number] {
  const { width, height } = entry;
  const [placeholder, placeholderWidth] = bestPlaceholder(entry);
  const raster = `data:image/${placeholder?.startsWith("Ukl") ? "webp" : "avif"};base64,${placeholder ?? ""}`;
  const size = `width="${width}" height="${height}" preserveAspectRatio="none"`;
  const image = placeholder ? `<image ${size} href="${raster}"/>` : "";
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="0 0 ${width} ${height}">${image}</svg>`;
  const url = placeholderWidth ? raster : `data:image/svg+xml,${encodeURIComponent(svg)}`;
  return [url, Number(placeholderWidth) || width];
}

/** Each SVG with a URL of its own takes about 200 KB, so beyond this many the blank ones of a size share their URL. */
let blanksWithMarks = 64;

export function showPlaceholder(element: Candidate): void {
  const entry = entryOf(element);
  const isShared = !bestPlaceholder(entry)[0] && !element.closest("picture") && --blanksWithMarks < 0;
  offer(element, ...placeholderOf(entry), isShared ? OURS : undefined);
}

/** Sets a CSS variable to a picture that is `pixels` wide, at the natural size of the entry's original. */
export function offerBackground(
  element: HTMLElement,
  name: string,
  entry: Entry,
  url: string,
  pixels: number,
): void {
  element.style.setProperty(name, `image-set(url("${url}${OURS}${name}") ${pixels / entry.width}x)`);
}

/** The background pictures of an element, its `::before` and its `::after`. */
export const stylesOf = (element: Element): CSSStyleDeclaration[] =>
  [null, "::before", "::after"].map((part) => getComputedStyle(element, part));

/** The URL that a variable stands in for, unless a media query or another rule has chosen another picture. */
export function originalBackground(element: HTMLElement, name: string): string | undefined {
  const { style } = element;
  const urls = () =>
    stylesOf(element).flatMap(({ backgroundImage }) => backgroundImage.match(/(?<=url\(")[^"]+/g) ?? []);
  const [shown, before] = [style.getPropertyValue(name), urls()];
  style.removeProperty(name);
  const original = urls().find((url) => !before.includes(url));
  style.setProperty(name, shown);
  return original;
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
  if (fallback && !original)
    write(element, "srcset", fallback.replace(RegExp(`${OURS}\\d*`, "g"), markOf(element)));
  else {
    // Chromium keeps the pixel density of a `srcset` that is removed, but not of one that is emptied.
    write(element, "srcset", srcset ?? "");
    write(element, "srcset", srcset);
    write(element, "sizes", sizes);
    delete element.dataset.bmmvWas;
  }
  // A link to the picture still opens its stream in the viewer.
  write(element, "data-bmmv-left", element.dataset.bmmv ?? element.dataset.bmmvLeft);
  delete element.dataset.bmmv;
  restoreLoading(element);
  forget(element);
}

export function releaseBackgrounds(element: HTMLElement): void {
  for (const [name] of backgroundsOf(element)) element.style.removeProperty(name);
  delete element.dataset.bmmvBackgrounds;
  forget(element);
}

function forget(element: HTMLElement): void {
  page.changed?.(element);
  page.waiting.delete(element);
}
