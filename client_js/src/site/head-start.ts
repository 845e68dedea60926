/**
 * Asks for the first bytes of the pictures on the screen as soon as the page is laid out. The loader comes a round
 * trip later and takes these requests over, so the link is busy meanwhile.
 */
import { savingData } from "../network/save-data.js";
import { lookUp } from "../network/cache.js";
import { chosenFor, credentialsOf, entryOf } from "./markup.js";
import { page } from "./page.js";

/** For all pictures together: enough to fill a slow link until the answers to the loader's requests begin. */
const BYTES = 28_000;
/** Shown with a share of its pixels, a photograph needs at least that share of its bytes to this power. */
const SHRINKAGE = 0.85;

/** Until the markup has all come, it is not known how many pictures share the bytes. */
let unplaced: Element[] | undefined = [];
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

export function giveHeadStart(element: Element): void {
  if (element.localName != "img" || savingData() || "parts" in page.options) return;
  if (!unplaced || document.readyState != "loading") return observer.observe(element);
  unplaced.push(element);
  document.addEventListener("readystatechange", markupIsWhole);
}

export function markupIsWhole(): void {
  for (const element of unplaced ?? []) observer.observe(element);
  unplaced = undefined;
}

async function ask(image: HTMLImageElement, area: number, share: number): Promise<void> {
  const candidate = chosenFor(image);
  if (!candidate) return;
  const { url, width, height, start, length } = entryOf(candidate);
  if (!share || (await lookUp(url))) return;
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
  requests[url] = { range: [from, to], asked: performance.now(), response, abort };
}
