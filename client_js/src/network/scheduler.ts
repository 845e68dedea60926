/**
 * Decides, for the whole page, which bytes to ask for next. Hosts send whole answers one after another, so bytes
 * arrive in order of gain only if the requests are small and made in that order. Enough of them are kept under
 * way for the link never to be idle.
 */
import { bytesInFlight, link, multiplexed } from "./link.js";
import { savingData } from "./save-data.js";
import { partAt } from "./parts.js";
import { byteCount, type Range, subtract } from "./ranges.js";
import { type Claim, ON_SCREEN, type Reader, type Download } from "./download.js";
import { recall, storeSoon } from "./storage.js";
import { type EarlyRequest, takesRanges, Transfer } from "./transfer.js";

const MOST_REQUESTS = 48;
/** A request is at most this share of what is in flight, so that the next choice comes soon. */
const LARGEST_SHARE = 0.3;
/** Headers would be a tenth of a smaller request. */
const SMALLEST_REQUEST = 2048;
/** The most unwanted bytes that are fetched to save a request. */
const WIDEST_BRIDGE = 4096;
/** Storage that has not answered by then is not waited for. */
const RECALL_MILLISECONDS = 2000;
/** Time enough for the next page to replace this one. */
const LEAVING_ROUND_TRIPS = 3;
/** While the link is full, it is looked at this often, since a silence brings no event. */
const RECHECK_MILLISECONDS = 40;

const readers = new Set<Reader>();
const transfers = new Map<Transfer, Download>();
const recalled = new WeakSet<Download>();
let due = false;
let leaving = 0;
let recheck = 0;

// Node has no such events.
const page = globalThis as Partial<Pick<Window, "addEventListener">> & { navigation?: EventTarget };
page.addEventListener?.("online", retryNow);
page.addEventListener?.("securitypolicyviolation", ({ blockedURI, disposition, effectiveDirective }) => {
  if (effectiveDirective != "connect-src" || disposition != "enforce") return;
  // Some browsers name only the origin.
  for (const { download } of readers)
    if ([download.origin, download.url].includes(blockedURI)) download.fail("barred by connect-src");
});

// Answers to a page that is being left would hold up the next one's. If this page stays after all, it goes on.
page.navigation?.addEventListener("navigate", (event) => {
  if ((event as Event & { destination: { sameDocument: boolean } }).destination.sameDocument) return;
  clearTimeout(leaving);
  leaving = setTimeout(
    () => {
      leaving = 0;
      reconsider();
    },
    LEAVING_ROUND_TRIPS * Math.max(link.roundTrip, RECHECK_MILLISECONDS * 3),
  );
});

/** Call when a reader's priority or wants have changed. */
export function schedule(reader: Reader): void {
  if (reader.priority && !reader.satisfied) readers.add(reader);
  else readers.delete(reader);
  reconsider();
}

/** Whoever made the request has looked in storage first. */
export function takeOver(download: Download, early: EarlyRequest): void {
  recalled.add(download);
  void run(download, early.range, early);
}

function retryNow(): void {
  for (const { download } of readers) {
    clearTimeout(download.retry);
    download.retry = 0;
  }
  reconsider();
}

function reconsider(): void {
  if (due) return;
  due = true;
  queueMicrotask(() => {
    due = false;
    for (const { download } of readers) if (!recalled.has(download)) lookInStorage(download);
    while (!leaving && startNext());
  });
}

function lookInStorage(download: Download): void {
  recalled.add(download);
  const claim: Claim = { range: [0, Infinity] };
  const done = () => {
    clearTimeout(patience);
    download.claims.delete(claim);
    reconsider();
  };
  download.claims.add(claim);
  const patience = setTimeout(done, RECALL_MILLISECONDS);
  void recall(download).then(done);
}

function unclaimed(download: Download, ranges: Range[]): Range[] {
  return subtract(
    download.lacking(ranges),
    [...download.claims].map(({ range }) => range),
  );
}

/** The bytes of a reader's that are here or on their way. */
function secured({ download, wanted }: Reader): number {
  return byteCount(wanted) - byteCount(unclaimed(download, wanted));
}

/** The pixels that a visitor can be expected to see of a reader. */
function weightOf({ priority, area }: Reader): number {
  return priority * (area + 1);
}

/** Quality grows with the logarithm of the bytes. A header comes before all else, since it may change the layout. */
function gainOfNextByte(reader: Reader): number {
  return reader.download.header ? weightOf(reader) / (secured(reader) + 1) : reader.priority * 1e12;
}

function startNext(): boolean {
  const [limit, carried] = bytesInFlight();
  let underWay = 0;
  for (const [{ range, late }, download] of transfers)
    if (!late) underWay += byteCount(download.lacking([range]));
  clearTimeout(recheck);
  if (transfers.size >= MOST_REQUESTS) return false;
  if (underWay > limit + carried) {
    recheck = setTimeout(reconsider, RECHECK_MILLISECONDS);
    return false;
  }

  const ready = [...readers].filter(
    ({ download, priority }) =>
      !download.error && !download.retry && (priority == ON_SCREEN || !savingData()),
  );
  // Headers may change the layout, and so what is needed. But a connection that hangs does not hold the page up.
  const headless = ready.filter(
    ({ download }) => !download.header && ![...download.claims].some(({ late }) => late),
  );
  const waiting = headless.some(({ priority }) => priority == ON_SCREEN) ? headless : ready;
  const weight = waiting.reduce((sum, reader) => sum + weightOf(reader), 0);
  const ranked = waiting.map((reader) => ({ reader, gain: gainOfNextByte(reader) }));
  // Each request costs the page time, so on a faster link they are larger. Over HTTP/1.1 only six travel at once.
  const [growth, atOnce] = multiplexed() ? [1, 8] : [3, 6];
  const least = Math.max(SMALLEST_REQUEST, limit / atOnce);
  for (const { reader } of ranked.sort((a, b) => b.gain - a.gain)) {
    const size = Math.max(growth * secured(reader), (limit * weightOf(reader)) / weight);
    // A picture that is alone has its bytes in order already. Until a host has answered a range, each gets one request.
    const most = waiting.length == 1 || !takesRanges(reader.download) ? limit : LARGEST_SHARE * limit;
    const range = nextRange(reader, Math.ceil(Math.max(Math.min(size, most), least)));
    if (!range) continue;
    void run(reader.download, range);
    return true;
  }
  return false;
}

async function run(download: Download, range: Range, early?: EarlyRequest): Promise<void> {
  const transfer = new Transfer(download, range, transfers.size > 0, reconsider, early);
  transfers.set(transfer, download);
  const { trouble } = download;
  await transfer.run();
  transfers.delete(transfer);
  // When one picture finds the link back, the others need not sit out their pauses.
  if (trouble && !download.trouble) retryNow();
  reconsider();
  storeSoon(download, !!leaving);
}

function nextRange({ download, wanted }: Reader, size: number): Range | undefined {
  const claims = [...download.claims];
  if (claims.some((claim) => claim instanceof Transfer) && !(download.header && takesRanges(download)))
    return;

  // What follows a cached request waits for it, so that the prefix grows in order and stays in the cache.
  const gaps = unclaimed(download, wanted).filter(
    ([start]) => !claims.some(({ cached, range }) => cached && range[1] == start),
  );
  if (!gaps.length) return;
  if (download.inParts) return partAt(download.url, gaps[0][0])[1];

  const bridge = Math.min((link.rate * link.roundTrip) / 6, WIDEST_BRIDGE);
  const start = gaps[0][0];
  let end = gaps[0][1];
  for (const [from, to] of gaps.slice(1)) {
    const hole = from - end;
    if (hole < 0 || hole > bridge || to - start > size) break;
    if (byteCount(unclaimed(download, [[end, from]])) < hole) break;
    end = to;
  }
  // A short remainder is not worth a request of its own.
  return [start, end - start < 1.6 * size ? end : start + size];
}
