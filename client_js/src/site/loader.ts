/** Streams every picture that the boot script has taken. */
import { endBackgrounds, followBackgrounds } from "./background.js";
import { mendCopies } from "./copies.js";
import { offerViewer } from "./enlarge.js";
import { ImageSurface } from "./image.js";
import { chosenFor, imageOf } from "./markup.js";
import { offerOriginals } from "./originals.js";
import { page } from "./page.js";
import { runtime, wasm } from "./streams.js";

export { downloadOf, runtime, worthShowing } from "./streams.js";

const surfaces = new WeakMap<Element, ImageSurface>();

function follow(image: HTMLImageElement): void {
  const chosen = image.isConnected ? chosenFor(image) : undefined;
  const earlier = surfaces.get(image);
  if (chosen && earlier?.candidate == chosen && earlier.text == chosen.dataset.bmmv) return earlier.restore();
  earlier?.end();
  if (!chosen) {
    surfaces.delete(image);
    return runtime.unwatch(image);
  }
  const surface = new ImageSurface(image, chosen);
  surfaces.set(image, surface);
  runtime.watch(image, (position) => (image.isConnected ? surface.moveTo(position) : follow(image)));
}

let canPaint = false;

function changed(element: HTMLElement): void {
  if (canPaint) page.waiting.delete(element);
  const image = imageOf(element);
  if (image instanceof HTMLImageElement) follow(image);
  else followBackgrounds(element);
}

function start(): void {
  page.changed = changed;
  page.waiting.forEach(changed);
  void wasm.then(() => {
    canPaint = true;
    for (const element of page.waiting) page.fallBack(imageOf(element));
    page.waiting.clear();
  });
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

// A copy of this script that was given up for lost may still arrive.
if (!page.loaded) {
  page.loaded = true;
  startOnceStyled();
  mendCopies();
  // The browser may have chosen another of a <picture>'s sources.
  document.addEventListener(
    "load",
    ({ target }) => page.changed && target instanceof HTMLImageElement && follow(target),
    true,
  );
  offerOriginals((element) => {
    surfaces.get(element)?.rest();
    endBackgrounds(element);
  });
  if (page.options.viewer) offerViewer(page.options.viewer);
}
