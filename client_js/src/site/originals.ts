/** Visitors who save, drag or print a picture get the original, as they did before. */
import { absolute } from "../dom.js";
import { fetchNow } from "../network/blocking.js";
import {
  backgroundsOf,
  candidatesOf,
  chosenFor,
  entryOf,
  offer,
  originalBackground,
  originalOf,
  release,
  write,
} from "./markup.js";

/** The page stands still while pictures are fetched for printing. After this long, the rest print as they are. */
const PRINT_MILLISECONDS = 30_000;

/** A menu offers the picture that is current when it opens, which is the old one until the new one has loaded. */
function offerToSave({ target: image }: Event): void {
  if (!(image instanceof HTMLImageElement) || !chosenFor(image)) return;
  const { width, height, objectFit, objectPosition } = getComputedStyle(image);
  const size = /cover|contain/.test(objectFit) ? objectFit : "100% 100%";
  const background = `url("${image.currentSrc}") ${objectPosition}/${size} no-repeat content-box`;
  const look = { width, height, background, color: "transparent" };
  const meanwhile = image.animate([look, look], { duration: Infinity });
  const entries = candidatesOf(image).map((candidate) => ({ candidate, bmmv: candidate.dataset.bmmv }));
  const ended = new AbortController();
  const end = (event: Event): void => {
    if (event.target != image) return;
    ended.abort();
    if (event.type == "load") return meanwhile.cancel();
    // The original cannot be had just now, so the stream comes back.
    event.stopImmediatePropagation();
    for (const { candidate, bmmv } of entries) candidate.dataset.bmmv = bmmv;
    image.addEventListener("progress", () => meanwhile.cancel(), { once: true });
  };
  // An image's `load` never reaches the window.
  addEventListener("error", end, { capture: true, signal: ended.signal });
  image.addEventListener("load", end, ended);
  for (const { candidate } of entries) release(candidate, true);
  // Without a source an <img> drops its picture at once.
  const src = image.getAttribute("src");
  write(image, "src", null);
  write(image, "src", src);
}

/** The browser would hand over our bitmap, which has no name and is many times the original's size. */
function offerToDrag({ target, dataTransfer }: DragEvent): void {
  const candidate = target instanceof HTMLImageElement && chosenFor(target);
  if (!candidate || !dataTransfer) return;
  const { href, pathname } = absolute(originalOf(candidate));
  const link = target.closest("a")?.href || href;
  const name = pathname
    .replace(/.*\//, "")
    .replace(/(%\w\w)+/g, (text) => new URLSearchParams(`=${text}`).get("") ?? "");
  dataTransfer.items.clear();
  for (const type of ["text/uri-list", "text/plain"]) dataTransfer.setData(type, link);
  dataTransfer.setData(
    "text/html",
    Object.assign(inert().createElement("img"), { src: href, alt: target.alt }).outerHTML,
  );
  dataTransfer.setData("DownloadURL", `application/octet-stream:${name.replaceAll(":", "")}:${href}`);
}

/** A document that fetches nothing. */
const inert = () => document.implementation.createHTMLDocument();

/** A browser prints soon after `beforeprint` returns, and leaves blank what has not loaded by then. */
function offerToPrint(pause: (element: HTMLElement) => void): void {
  const deadline = performance.now() + PRINT_MILLISECONDS;
  const fetched = (element: HTMLElement, original?: string) => {
    const file = original && performance.now() < deadline && fetchNow(original);
    if (file) pause(element);
    return file && URL.createObjectURL(new Blob([file[0]]));
  };
  // Those that the screen hides come last, since only some of them show on paper.
  const elements = [...document.querySelectorAll<HTMLElement>("img,[data-bmmv-backgrounds]")];
  const isShown = (element: Element) => +!!element.getClientRects().length;
  for (const element of elements.sort((a, b) => isShown(b) - isShown(a))) {
    const candidate =
      element instanceof HTMLImageElement && (chosenFor(element) ?? candidatesOf(element).at(-1));
    const url = candidate && fetched(element, originalOf(candidate));
    if (url) offer(candidate, url, entryOf(candidate).width);
    for (const [name] of backgroundsOf(element)) {
      const url = fetched(element, originalBackground(element, name));
      if (url) element.style.setProperty(name, `url("${url}")`);
    }
  }
}

/** `pause` stops painting an element, which keeps the original from then on. */
export function offerOriginals(pause: (element: HTMLElement) => void): void {
  addEventListener("contextmenu", offerToSave);
  // First of all listeners, so that the page's own can add their data.
  addEventListener("dragstart", offerToDrag, true);
  addEventListener("beforeprint", () => offerToPrint(pause));
}
