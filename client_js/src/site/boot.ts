/**
 * The first script of a page, and a small one. The markup holds the original pictures, made lazy so that the browser
 * does not fetch them before its first layout, and this puts placeholders in their place. So wherever it does not
 * run, the page is as it was. It changes only the elements that have our markup.
 */
import { absolute } from "../dom.js";
import { persist } from "../network/patience.js";
import { followElements } from "./changes.js";
import { fallBack } from "./fallback.js";
import { giveHeadStart, markupIsWhole } from "./head-start.js";
import {
  backgroundsOf,
  type Candidate,
  candidatesOf,
  chosenFor,
  HELD,
  hold,
  imageOf,
  isOurs,
  offerBackground,
  OURS,
  ownValues,
  parseEntry,
  placeholderOf,
  release,
  releaseBackgrounds,
  restoreLoading,
  showPlaceholder,
  stateOf,
} from "./markup.js";
import { type Loader, page } from "./page.js";

const ELEMENTS = "[data-bmmv-for],[data-bmmv-loading],[data-bmmv-backgrounds],[data-bmmv-size]";
/** A script that has not come after so many milliseconds is asked for again. */
const SCRIPT_PATIENCE = 30_000;

/** For each <img>, the candidate whose `load` event the page has had. */
const announced = new WeakMap<Element, Element | undefined>();
let loader: Promise<Loader> | undefined;

/** An element streams for as long as it names the picture that its markup is for. */
function update(element: Candidate, renamed: boolean): void {
  const { dataset } = element;
  const named = ownValues(element)[0] || (element.getAttribute("src") ?? "");
  if (renamed) announced.delete(element);
  if (absolute(dataset.bmmvFor).href != absolute(named).href) {
    if (!dataset.bmmvFor) restoreLoading(element);
    else if (dataset.bmmvWas || (renamed && dataset.bmmv)) release(element, true);
    else if (dataset.bmmv && !element.srcset && element.localName == "img") hold(element);
    else if (isOurs(element.srcset) && !element.srcset.endsWith(HELD)) release(element, true);
  } else if (dataset.bmmv && element.isConnected) {
    if (page.written.get(element) != stateOf(element)) showPlaceholder(element);
    restoreLoading(element);
    tellLoader(element);
  }
}

function tellLoader(element: HTMLElement): void {
  page.waiting.add(element);
  if (page.changed) return page.changed(element);
  giveHeadStart(element);
  void page.load();
}

/**
 * While a page is arriving, WebKit may work out an element's style, and so fetch its background, before we hear of the
 * element. So until the page is whole, one that has no placeholder yet has no background picture.
 */
function holdBackgrounds(): void {
  const unseen = `[data-bmmv-backgrounds]:not([style*="${OURS}"])`;
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(`${unseen},${unseen}::before,${unseen}::after{background-image:none!important}`);
  document.adoptedStyleSheets.push(sheet);
  addEventListener("DOMContentLoaded", () => (sheet.disabled = true));
}

function showBackgrounds(element: HTMLElement): void {
  for (const [name, text] of backgroundsOf(element)) {
    const entry = parseEntry(text);
    const [src, pixels] = placeholderOf(entry);
    offerBackground(element, name, entry, src, pixels);
    // A background that the page's policy forbids fails in silence.
    Object.assign(new Image(), { src, onerror: () => releaseBackgrounds(element) });
  }
}

/** Takes a sharper placeholder from a comment at the page's end. */
function sharpen({ data }: Comment): void {
  const [word, start, ...placeholder] = data.split(" ");
  if (word != "bmmv") return;
  markupIsWhole();
  page.sharper[start] = placeholder as [string];
  for (const element of document.querySelectorAll<Candidate>(ELEMENTS)) {
    const { bmmv, bmmvWas, bmmvBackgrounds } = element.dataset;
    if (bmmvWas && bmmv?.includes(start) && element.srcset.startsWith("data:")) showPlaceholder(element);
    if (bmmvBackgrounds?.includes(start) && !element.style.cssText.includes("blob:"))
      showBackgrounds(element);
  }
}

function changed(element: HTMLElement, attribute: string | null): void {
  if (element.matches("img,source")) {
    const renamed = attribute == "src" || (attribute == "srcset" && !isOurs((element as Candidate).srcset));
    return update(element as Candidate, renamed);
  }
  showBackgrounds(element);
  tellLoader(element);
}

/** The page hears one `load` for each picture, as it would without us, and none of our failures. */
function filterEvent(event: Event): void {
  const image = event.target;
  if (
    !event.isTrusted ||
    !(image instanceof HTMLImageElement) ||
    !(isOurs(image.currentSrc) || !image.currentSrc)
  )
    return;
  if (event.type == "error") {
    // A policy that forbids data: or blob: pictures shows itself so.
    const ours = candidatesOf(image);
    for (const candidate of ours) release(candidate);
    // Or the smaller file that was made for it is gone.
    if (!ours.length && image.dataset.bmmvWas) release(image, true);
    else if (!ours.length) return;
  } else if (image.src || !image.currentSrc.endsWith(HELD)) {
    const chosen = chosenFor(image);
    const heard = chosen && announced.get(image) == chosen;
    announced.set(image, chosen);
    // A placeholder loads before the scripts further down the page have run, and they would miss that.
    const tooSoon = document.readyState == "loading" && !image.onload;
    if (!heard && !tooSoon) return;
    if (!heard)
      addEventListener("DOMContentLoaded", () => setTimeout(() => image.dispatchEvent(new Event("load"))));
  }
  event.stopImmediatePropagation();
}

/** A browser remembers that a module has failed, but not under another query. */
function script<Module>(url = "", failed?: () => void): Promise<Module> {
  return persist(async (failures) => {
    // Every picture has been given back to the browser.
    if (failures && failed == rescue && !page.waiting.size) return;
    const module = await Promise.race([
      (
        import(failures ? `${url}${url.includes("?") ? "&" : "?"}retry=${failures}` : url) as Promise<Module>
      ).catch(() => undefined),
      new Promise<undefined>((giveUp) => setTimeout(giveUp, SCRIPT_PATIENCE)),
    ]);
    if (!module) failed?.();
    return module;
  });
}

function rescue(): void {
  for (const element of page.waiting) fallBack(imageOf(element), "doubt");
}

function start({ dataset }: HTMLElement): void {
  const options: typeof page.options = Object.assign({}, dataset);
  for (const name of ["loader", "wasm", "worker", "viewer", "hdr"] as const)
    options[name] &&= absolute(options[name]).href;
  Object.assign(page, { options, script, rescue, fallBack, requests: {}, sharper: {}, originals: [] });
  [page.written, page.marks, page.waiting] = [new WeakMap(), new WeakMap(), new Set()];
  page.load = () => (loader ??= script(options.loader, rescue));
  for (const type of ["load", "error"]) document.addEventListener(type, filterEvent, true);
  if (document.readyState == "loading") holdBackgrounds();
  followElements(ELEMENTS, ["src", "srcset", "sizes", "data-bmmv"], changed, sharpen);
}

// Browsers that lack these keep the ordinary pictures.
const canStream = "adoptedStyleSheets" in document && CSS.supports("background", "image-set(url(a) 1x)");
// A page may hold several snippets, and a router may run the next page's.
if (canStream && !("script" in page)) start(document.currentScript as HTMLElement);
