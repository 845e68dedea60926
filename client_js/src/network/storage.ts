/**
 * Keeps each stream's prefix for later visits, in Cache Storage. The HTTP cache does not do: Firefox and Safari
 * keep no ranges in it, and Chromium's takes one request for a URL at a time.
 */
import { CACHE, lookUp, storage, storageFor } from "./cache.js";
import type { Download } from "./download.js";
import { expiryOf } from "./signature.js";
import { fetchFingerprint } from "./version.js";

const MOST_STREAMS = 300;
const MOST_BYTES_EACH = 1e6;
/** The header of a stored answer that holds a `Note`. */
const NOTE = "bmmv";

/** Storing takes processor time from the pictures that are still coming, so it waits for a pause this long. */
const PAUSE_MILLISECONDS = 400;

type Note = [freshUntil: number, length: number | null, ...versions: string[]];

const stored = new WeakMap<object, number>();
const unstored = new Set<Download>();
let pause = 0;
let trimming = 0;

/** Until when an answer's bytes may be reused with no check, or undefined if they may not be stored. */
export function freshUntil({ headers, url }: Response): number | undefined {
  const control = headers.get("Cache-Control") ?? "";
  // Nothing would delete a private picture when its visitor signs out, or when another kind of signature expires.
  const isPrivate = !expiryOf(url) && /private|signature=/i.test(control + url.slice(url.indexOf("?") >>> 0));
  if (isPrivate || control.includes("no-store")) return undefined;
  const seconds = control.includes("no-cache") ? 0 : Number(/max-age=(\d+)/.exec(control)?.[1] ?? 0);
  return Date.now() + 1000 * (seconds - Number(headers.get("Age")));
}

/** Feeds a download what an earlier visit stored. It never fails: the network has those bytes too. */
export async function recall(download: Download): Promise<void> {
  try {
    const response = await lookUp(download.url);
    if (!response) return;
    const [fresh, length, ...versions] = JSON.parse(response.headers.get(NOTE) ?? "") as Note;
    const bytes = new Uint8Array(await response.arrayBuffer());
    if (!download.matches(bytes)) return;
    // A page that gave the same first bytes has vouched for them.
    if (!download.header && fresh < Date.now()) {
      const start = await fetchFingerprint(download, AbortSignal.timeout(10_000));
      if (start.some((byte, at) => byte != bytes[at])) return;
    }
    download.length = length ?? undefined;
    // Only the answer to a range tells the length.
    if (length) download.ranges ??= true;
    for (const version of versions) download.versions.add(version);
    stored.set(download.chunks, bytes.length);
    download.feed(bytes, 0);
  } catch {
    // Storage is barred or damaged, or the host cannot be reached.
  }
}

/** Call when a download has grown. A click may lead to another page, which should start from these bytes. */
export function storeSoon(download: Download, leaving = false): void {
  if (!storage) return;
  if (unstored.add(download).size > MOST_STREAMS) unstored.delete([...unstored][0]);
  for (const type of ["click", "pagehide"]) addEventListener(type, storeAll, true);
  clearTimeout(pause);
  pause = setTimeout(storeAll, leaving ? 0 : PAUSE_MILLISECONDS);
}

function storeAll(): void {
  unstored.forEach(store);
  unstored.clear();
}

function store(download: Download): void {
  const { chunks, freshUntil, length, url, versions } = download;
  const count = Math.min(download.prefix, MOST_BYTES_EACH);
  if (freshUntil === undefined || !download.header || count <= (stored.get(chunks) ?? 0)) return;
  stored.set(chunks, count);
  const note: Note = [freshUntil, length ?? null, ...[...versions].slice(-4)];
  const response = new Response(download.read(count), { headers: { [NOTE]: JSON.stringify(note) } });
  inCache((cache) => cache.put(url, response), url);
  trimming ||= setTimeout(inCache, 5000, trim);
}

/** Keys come oldest first. */
async function trim(cache: Cache): Promise<void> {
  trimming = 0;
  await Promise.all((await cache.keys()).slice(0, -MOST_STREAMS).map((key) => cache.delete(key)));
}

function inCache(work: (cache: Cache) => Promise<void>, url = ""): void {
  storageFor(url)
    .then((found) => found?.open(CACHE).then(work))
    .catch(() => {
      // Storage is full or barred.
    });
}
