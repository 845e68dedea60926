/**
 * Asks for the first bytes of the pictures on the screen as soon as the page is laid out. The loader comes a round
 * trip later and takes these requests over, so the link is busy meanwhile.
 */
import { savingData } from "../network/save-data.js";
import { CACHE, storage } from "../network/storage.js";
import { chosenFor, credentialsOf, entryOf } from "./markup.js";
import { page } from "./page.js";

/** For all pictures together: enough to fill a slow link until the answers to the loader's requests begin. */
const BYTES = 28_000;
/** Shown with a share of its pixels, a photograph needs at least that share of its bytes to this power. */
const SHRINKAGE = 0.85;

const anyStored = storage?.has(CACHE).catch(() => false);
const observer = new IntersectionObserver((entries) => {
  const areaOf = ({ width, height }: DOMRectReadOnly) => width * height * devicePixelRatio ** 2;
  const total = entries.reduce((sum, { intersectionRect }) => sum + areaOf(intersectionRect), 1);
  observer.disconnect();
  for (const { target, boundingClientRect, intersectionRect } of entries)
    void ask(
      target as HTMLImageElement,
      areaOf(boundingClientRect),
      (BYTES * areaOf(intersectionRect)) / total,
    );
});

/** Until the page has all come, the link is busy with that, and it is not known how many share the bytes. */
export function giveHeadStart(element: Element): void {
  if (element.localName != "img" || savingData() || "parts" in page.options) return;
  const observe = () => observer.observe(element);
  if (document.readyState == "loading")
    document.addEventListener("readystatechange", observe, { once: true });
  else observe();
}

async function ask(image: HTMLImageElement, area: number, share: number): Promise<void> {
  const candidate = chosenFor(image);
  if (!candidate) return;
  const { url, width, height, start, length } = entryOf(candidate);
  if ((await anyStored) && (await storage?.match(url, { cacheName: CACHE }))) return;
  const from = atob(start).length;
  const to = Math.ceil(Math.min(share, length * Math.min(area / (width * height), 1) ** SHRINKAGE));
  const { requests } = page;
  if (page.changed || url in requests || to <= from) return;
  const abort = new AbortController();
  const response = fetch(url, {
    headers: { Range: `bytes=${from}-${to - 1}` },
    cache: "no-store",
    credentials: credentialsOf(image),
    signal: abort.signal,
  });
  response.catch(() => {
    // The loader meets this failure when it takes over.
  });
  requests[url] = { range: [from, to], response, abort };
}
