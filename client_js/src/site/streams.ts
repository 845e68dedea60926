/** From an entry of the markup to its download. */
import { absolute } from "../dom.js";
import type { Download, Reader } from "../network/download.js";
import { bytesOfLetters, fromBase64 } from "../text.js";
import { fastWorker, workerAt } from "../worker/launch.js";
import { joinRuntime } from "../runtime.js";
import { bestPlaceholder, type Entry } from "./markup.js";
import { page } from "./page.js";

/** So many streams keep their bytes when nothing shows them: viewers and routers come back to their pictures. */
const RECENT = 32;
/** A stream looks plainly better than a placeholder from this many times the placeholder's length in base64. */
const BEATS_A_PLACEHOLDER = 1.2;

const { worker = "", strict } = page.options;

/** The WebAssembly module. Its text has a letter for each byte. */
export const wasm = page
  .script<{ default: string }>(page.options.wasm, page.rescue)
  .then((module) => bytesOfLetters(module.default));
const workers = [fastWorker, () => workerAt(worker)];
if (strict !== undefined) workers.reverse();

export const runtime = joinRuntime(workers.map((start) => ({ start, wasm: () => wasm })));

const urls = new Map<string, string>();
const recent = new Map<Download, Reader>();

/** A URL means what it did when it was first seen, whatever a router has done to the page's address since. */
function streamUrl(url: string): string {
  const known = urls.get(url) ?? absolute(url).href;
  urls.set(url, known);
  return known;
}

export function downloadOf({ url, start, length }: Entry, credentials?: RequestCredentials): Download {
  const download = runtime.Download.of(streamUrl(url), credentials);
  download.inParts = "parts" in page.options;
  keep(download);
  if (download.prefix) return download;
  download.promisedLength = length;
  download.feed(fromBase64(start), 0);
  const early = page.requests[url];
  if (early && !early.abort.signal.aborted && !download.error) runtime.takeOver(download, early);
  return download;
}

/** The bytes below which the stream would look no better than the placeholder. */
export function worthShowing(entry: Entry): number {
  const [placeholder = ""] = bestPlaceholder(entry);
  return Math.max(BEATS_A_PLACEHOLDER * placeholder.length, entry.start.length);
}

function keep(download: Download): void {
  const idle = { download, priority: 0, area: 0, wanted: [], satisfied: true, update: () => undefined };
  const reader = recent.get(download) ?? idle;
  download.readers.add(reader);
  recent.delete(download);
  recent.set(download, reader);
  for (const [oldest, itsReader] of [...recent].slice(0, -RECENT)) {
    recent.delete(oldest);
    oldest.leave(itsReader);
  }
}
