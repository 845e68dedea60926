/** Streams every picture that the boot script has taken. */
import { followBackgrounds } from "./background.js";
import { consultIndex, entryAt, entryFor, remember } from "./catalog.js";
import { ImageSurface } from "./image.js";
import { type Candidate, chosenFor, isHeld, release, showPlaceholder, srcsetOf } from "./markup.js";
import { maskAttributes } from "./masking.js";
import { offerOriginals } from "./originals.js";
import { page } from "./page.js";
import { runtime } from "./streams.js";
import { offerViewer } from "./enlarge.js";

export { downloadOf, runtime, worthShowing } from "./streams.js";

/** The priority of an <img> that a script loads outside the document. */
const DETACHED = 0.1;

const surfaces = new WeakMap<Element, ImageSurface>();

function follow(image: HTMLImageElement, loaded = false): void {
  const detached = !image.isConnected;
  // Outside the document, only a picture that the boot script holds back is ours to load.
  const chosen = detached ? "bmmvLoading" in image.dataset && image.dataset.bmmv && image : chosenFor(image);
  const earlier = surfaces.get(image);
  const same =
    chosen &&
    earlier?.candidate == chosen &&
    earlier.text == chosen.dataset.bmmv &&
    earlier.detached == detached;
  if (same && srcsetOf(chosen).startsWith("data:")) earlier.restore();
  if (same && !loaded) return;

  const surface = same ? earlier : chosen && new ImageSurface(image, chosen);
  if (!same) earlier?.end();
  if (surface) surfaces.set(image, surface);
  else surfaces.delete(image);
  if (!surface || detached) runtime.unwatch(image);
  if (!surface) return;
  if (detached) surface.painting.moveTo({ priority: DETACHED, kept: true, resized: true });
  else runtime.watch(image, (position) => (image.isConnected ? surface.moveTo(position) : follow(image)));
}

/** Gives an element that a script has named a picture in its stream, or back to the browser. */
async function resolve(element: Candidate): Promise<void> {
  const { bmmvFor } = element.dataset;
  if (!entryFor(element)) await consultIndex(element);
  if (element.dataset.bmmvFor != bmmvFor || !isHeld(srcsetOf(element))) return;
  const entry = entryFor(element);
  if (!entry) {
    release(element);
    return;
  }
  element.dataset.bmmv = entry;
  if (element.isConnected) showPlaceholder(element);
  changed(element);
}

function changed(element: HTMLElement): void {
  remember(element);
  const isCandidate = element instanceof HTMLImageElement || element instanceof HTMLSourceElement;
  if (isCandidate && !element.dataset.bmmv && isHeld(srcsetOf(element))) void resolve(element);
  const image = element.localName == "source" ? element.parentElement?.querySelector("img") : element;
  if (image instanceof HTMLImageElement) follow(image);
  else if (element.dataset.bmmvBackgrounds) followBackgrounds(element);
}

function start(): void {
  page.changed = changed;
  page.waiting.forEach(remember);
  page.waiting.forEach(changed);
  page.waiting.clear();
}

/** Before its style sheets have come, a picture may be laid out far larger than it will be. */
function startOnceStyled(): void {
  const sheets = document.querySelectorAll<HTMLLinkElement>("head>link[rel=stylesheet]:not([disabled])");
  const pending = [...sheets].filter(({ sheet, media }) => !sheet && matchMedia(media || "all").matches);
  if (!pending.length || document.readyState == "complete") return start();
  const ended = (target: EventTarget) =>
    new Promise((done) => {
      for (const type of ["load", "error"]) target.addEventListener(type, done, { once: true });
    });
  void Promise.race([Promise.all(pending.map(ended)), ended(window)]).then(start);
}

maskAttributes();
startOnceStyled();
// The browser may have chosen another of a <picture>'s sources, or the page another picture.
document.addEventListener(
  "load",
  ({ target }) => page.changed && target instanceof HTMLImageElement && follow(target, true),
  true,
);
offerOriginals((image) => surfaces.get(image)?.painting.end());
if (page.options.viewer) offerViewer(page.options.viewer, entryAt);
