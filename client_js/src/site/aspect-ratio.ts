/**
 * Keeps an <img>'s box while its pixels change. Whole pixels seldom have exactly the original's shape, and a side of
 * `auto` would follow them. The rule that prevents this is in a layer of its own, so any of the page's rules wins.
 */
import { displayOf } from "../painting/needs.js";
import { write } from "./markup.js";

interface Sides {
  width: number;
  height: number;
}

const ATTRIBUTE = "data-bmmv-ratio";
const sheet = new CSSStyleSheet();
const ratios = new Set<string>();

/** Call before the <img> is given these pixels. */
export function holdRatio(image: HTMLImageElement, ratio: string): void {
  if (!ratios.has(ratio)) sheet.insertRule(`@layer bmmv{[${ATTRIBUTE}="${ratio}"]{aspect-ratio:${ratio}}}`);
  ratios.add(ratio);
  if (!document.adoptedStyleSheets.includes(sheet))
    document.adoptedStyleSheets = [sheet, ...document.adoptedStyleSheets];
  write(image, ATTRIBUTE, ratio);
}

export function dropRatio(image: HTMLImageElement): void {
  write(image, ATTRIBUTE, null);
}

/** The `aspect-ratio` that gives the content box the original's shape. CSS means the box that `box-sizing` names. */
export function ratioFor(image: HTMLImageElement, { width, height }: Sides): string {
  const { offsetWidth, offsetHeight } = image;
  const [across, down] = displayOf(image, 1 / devicePixelRatio).box;
  const hasFrame = across < offsetWidth - 1 && getComputedStyle(image).boxSizing == "border-box";
  if (!hasFrame) return `${width}/${height}`;
  return `${offsetWidth}/${(across * height) / width + offsetHeight - down}`;
}
