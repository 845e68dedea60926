/**
 * Lightboxes copy an <img>'s `srcset` or `currentSrc` to an element of their own. That is not ours to stream, and
 * would stay as small as the paint that was copied. So it gets what it would have got without us.
 */
import { followElements } from "./changes.js";
import { isOurs, OURS, write } from "./markup.js";
import { page } from "./page.js";

const ATTRIBUTES = ["src", "srcset", "sizes", "href", "style"];
const MARKED_URL = RegExp(`(?:blob|data|https?):[^\\s"']*${OURS}(\\d+)`, "g");

const COPIES = `:is(${ATTRIBUTES.map((name) => `[${name}*="${OURS}"]`).join()}):not([data-bmmv-for])`;

export function mendCopies(): void {
  document.querySelectorAll(COPIES).forEach(mend);
  followElements(COPIES, ATTRIBUTES, mend);
}

function mend(element: Element): void {
  const originalOf = (number?: string) => page.originals.at(Number(number ?? Infinity));
  const srcset = element.getAttribute("srcset");
  if (srcset && isOurs(srcset)) {
    const [own, currentSrc] = originalOf(srcset.split(OURS)[1].split(" ")[0] || undefined) ?? [];
    // Chromium keeps the pixel density of a `srcset` that is removed, but not of one that is emptied.
    write(element, "srcset", own ?? (element.hasAttribute("src") ? "" : currentSrc));
  }
  if (isOurs(element.getAttribute("sizes"))) write(element, "sizes", null);
  for (const name of ["src", "href"]) {
    const text = element.getAttribute(name);
    if (isOurs(text)) write(element, name, withOriginals(text ?? ""));
  }
  const { style } = element as Partial<HTMLElement>;
  if (style && isOurs(style.backgroundImage)) style.backgroundImage = withOriginals(style.backgroundImage);
}

const withOriginals = (text: string): string =>
  text.replace(MARKED_URL, (url, number: string) => page.originals.at(+number)?.[1] ?? url);
