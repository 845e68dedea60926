/**
 * The first script of a page, and a small one. The markup holds the original pictures, made lazy so that the browser
 * does not fetch them before its first layout, and this puts placeholders in their place. So wherever it does not
 * run, the page is as it was, and if the loader does not follow, it becomes so again.
 */
import { absolute } from "../dom.js";
import { follow } from "./changes.js";
import { giveHeadStart } from "./head-start.js";
import {
  backgroundsOf,
  type Candidate,
  candidatesOf,
  chosenFor,
  hold,
  isHeld,
  isOurs,
  makeLazy,
  offerBackground,
  OURS,
  ownValues,
  parseEntry,
  placeholderOf,
  release,
  restoreLoading,
  showPlaceholder,
  stateOf,
  srcsetOf,
} from "./markup.js";
import { type Loader, page } from "./page.js";

const LOADER_MILLISECONDS = 20_000;
/** About one frame. */
const RETRY_MILLISECONDS = 16;

/** For each <img>, the candidate whose `load` event the page has had. */
const announced = new WeakMap<Element, Element | undefined>();
let loader: Promise<Loader> | undefined;
let givenUp = false;

/** Makes an element show the picture that the page names in it now, whatever it showed before. */
function update(element: Candidate, byScript: boolean, renamed: boolean): void {
  const { dataset } = element;
  const named = ownValues(element)[0] || (element.getAttribute("src") ?? "");
  // Release 1.0 did not say which picture its markup is for.
  if (dataset.bmmv) dataset.bmmvFor ??= named;
  const isNamed = () => dataset.bmmvFor == named || absolute(dataset.bmmvFor).href == absolute(named).href;

  if (!dataset.bmmvFor || !isNamed()) {
    if (!byScript || !mayHaveStream(element, named, renamed)) {
      if (!dataset.bmmvWas && !isOurs(srcsetOf(element))) return restoreLoading(element);
      delete dataset.bmmvFor;
      return release(element, true);
    }
    hold(element, named);
  } else if (!dataset.bmmv) {
    if (!isHeld(srcsetOf(element))) restoreLoading(element);
    return;
  }

  if (givenUp) return release(element);
  if (element.isConnected) {
    if (dataset.bmmv && page.written.get(element) != stateOf(element)) showPlaceholder(element);
    restoreLoading(element);
  } else if (srcsetOf(element).startsWith("blob:")) restoreLoading(element);
  // It waits, as a loading one would, until the loader has all of it.
  else makeLazy(element);
  tellLoader(element);
}

function looksConverted(named: string): boolean {
  return new RegExp(`\\.(${page.options.types ?? "$^"})\\b|${OURS}`, "i").test(named);
}

function mayHaveStream(element: Candidate, named: string, renamed: boolean): boolean {
  const { complete, currentSrc, src } = element as HTMLImageElement;
  // Given a new `srcset`, it goes on showing its `src` for a moment.
  const loaded = complete && currentSrc == src && !(renamed && srcsetOf(element));
  return (
    looksConverted(named) &&
    absolute(named.trim().split(" ")[0]).origin == location.origin &&
    !loaded &&
    !element.closest("[data-no-bmmv]")
  );
}

function tellLoader(element: HTMLElement): void {
  if (page.changed) return page.changed(element);
  page.waiting.add(element);
  giveHeadStart(element);
  void page.load();
}

function giveUp(): void {
  if (page.changed) return;
  givenUp = true;
  for (const element of page.waiting) {
    if (element.matches("img,source")) release(element as Candidate);
    for (const [name] of backgroundsOf(element)) element.style.removeProperty(name);
  }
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
    offerBackground(element, name, entry, ...placeholderOf(entry));
  }
}

function changed(element: HTMLElement, byScript: boolean, renamed: boolean): void {
  if (renamed) announced.delete(element);
  if (element.matches("img,picture>source")) update(element as Candidate, byScript, renamed);
  else if (!givenUp && element.localName != "source") {
    showBackgrounds(element);
    tellLoader(element);
  }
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
    if (!ours.length) return;
  } else if (!isHeld(image.currentSrc)) {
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

/** A browser fails `decode()` if the picture is replaced meanwhile, and ends it on one that is on hold. */
function keepDecoding(): void {
  const decode = Reflect.get(HTMLImageElement.prototype, "decode");
  HTMLImageElement.prototype.decode = async function () {
    const [named, offered] = [this.src, srcsetOf(this)];
    const waits = () => isHeld(srcsetOf(this) + this.currentSrc);
    try {
      await decode.call(this);
      if (!waits()) return;
    } catch (error) {
      if (this.src != named || (srcsetOf(this) == offered && !waits())) throw error;
    }
    await new Promise((later) => setTimeout(later, RETRY_MILLISECONDS));
    return this.decode();
  };
}

function start({ dataset }: HTMLElement): void {
  const options: typeof page.options = Object.assign({}, dataset);
  for (const name of ["loader", "wasm", "worker", "viewer", "hdr", "index"] as const)
    options[name] &&= absolute(options[name]).href;
  Object.assign(page, { options, guarded: true, started: true, requests: {} });
  page.written = new WeakMap();
  page.waiting = new Set();
  page.load = () => {
    if (!loader) {
      loader = import(options.loader ?? "") as ReturnType<typeof page.load>;
      loader.catch(giveUp);
      setTimeout(giveUp, LOADER_MILLISECONDS);
    }
    return loader;
  };
  for (const type of ["load", "error"]) document.addEventListener(type, filterEvent, true);
  keepDecoding();
  if (document.readyState == "loading" && "adoptedStyleSheets" in document) holdBackgrounds();
  // WebKit asks for a picture the moment that it is named.
  follow(changed, (image, named) => {
    if (looksConverted(named) && image.ownerDocument == document) makeLazy(image);
  });
}

// A page may hold several snippets, and a router may run the next page's.
if (!page.guarded) start(document.currentScript as HTMLElement);
