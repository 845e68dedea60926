/** Finds the stream of a picture that a script names: in the page's markup, or else in the site's index. */
import { absolute } from "../dom.js";
import { type Candidate, chosenFor, isOurs } from "./markup.js";
import { page } from "./page.js";
import { parseSrcset } from "./srcset.js";
import { streamUrl } from "./streams.js";

type Shard = Partial<Record<string, string>>;

/** Entries by their picture's URL. */
const known = new Map<string, string>();
const shards = new Map<number, Promise<Shard>>();

/** Static hosts ignore the query. */
function keyOf(url: string): string {
  const { origin, pathname } = absolute(url);
  return origin + pathname;
}

/** The same entry for another descriptor, with an absolute URL. */
function described(entry: string, descriptor: string): string {
  const [url, width, height, , ...rest] = entry.split(" ");
  return [streamUrl(url), width, height, descriptor, ...rest].join(" ");
}

export function remember({ dataset: { bmmv, bmmvFor = "" } }: HTMLElement): void {
  if (bmmv && !/\s/.test(bmmvFor.trim()) && page.options.types)
    known.set(keyOf(bmmvFor), described(bmmv, "1x"));
}

export function entryAt(url: string): string | undefined {
  if (!isOurs(url)) return known.get(keyOf(url));
  // A copy of another picture's `currentSrc`.
  const owner = [...document.images].find((image) => image.currentSrc == url && chosenFor(image));
  return owner && chosenFor(owner)?.dataset.bmmv;
}

/** The URLs that an element offers the browser, each with its descriptor. */
function choicesOf(element: Candidate): string[][] {
  const named = element.dataset.bmmvFor ?? "";
  const src = element.getAttribute("src");
  if (named == src) return [[named, "1x"]];
  const listed = parseSrcset(named);
  const usesSrc = src && listed.every(([, descriptor]) => descriptor.endsWith("x") && descriptor != "1x");
  return usesSrc ? [...listed, [src, "1x"]] : listed;
}

/** The entry for an element, if all that it offers is one photograph. */
export function entryFor(element: Candidate): string | undefined {
  const entries = choicesOf(element).map(([url, descriptor]) => {
    const entry = entryAt(url);
    return entry && described(entry, descriptor);
  });
  const streams = new Set(entries.map((entry) => entry?.split(" ")[0]));
  return streams.size == 1 ? entries[0] : undefined;
}

/** FNV-1a, as in bmmv_tools/site/index.py. */
function hashOf(text: string): number {
  return (
    new TextEncoder().encode(text).reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), 0x811c9dc5) >>>
    0
  );
}

/** Learns what the index says of an element's URLs. It never fails: a picture that is not known loads as before. */
export async function consultIndex(element: Candidate): Promise<void> {
  const { index, shards: count = "1" } = page.options;
  if (!index) return;
  const root = new URL("../", index).href;
  const lookUp = async (key: string) => {
    if (!key.startsWith(root) || known.has(key)) return;
    const path = decodeURIComponent(key.slice(root.length)).normalize();
    const number = hashOf(path) % +count;
    const shard =
      shards.get(number) ??
      fetch(index.replace(/-0(?=\.\w+\.json$)/, `-${number}`)).then(
        (answer) => answer.json() as Promise<Shard>,
      );
    shards.set(number, shard);
    const entry = (await shard)[path];
    if (typeof entry == "string") known.set(key, root + entry);
  };
  await Promise.allSettled(choicesOf(element).map(([url]) => lookUp(keyOf(url))));
}
