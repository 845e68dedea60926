/** Decides, for the whole page, which bytes to ask for next. */
import { link, requestBudget, savingData } from "./link.js";
import { byteCount, type Range, subtract } from "./ranges.js";
import { FIRST_KILOBYTE, Place, type Reader, type Source } from "./source.js";
import { Transfer } from "./transfer.js";

/** As many as a browser opens to one host over HTTP/1.1. */
const CONNECTIONS = 6;
/** First kilobytes are so small that more can go at once, which HTTP/2 turns into a single round trip. */
const FIRST_ROUND_REQUESTS = 32;
/** The most unwanted bytes that are fetched to save a request. */
const WIDEST_BRIDGE = 4096;

const readers = new Set<Reader>();
let inFlight = 0;
let due = false;

/** Call when a reader's place or wants have changed. */
export function schedule(reader: Reader): void {
  if (reader.place && !reader.satisfied) readers.add(reader);
  else readers.delete(reader);
  addEventListener("online", retryNow);
  reconsider();
}

function retryNow(): void {
  for (const { source } of readers) {
    clearTimeout(source.retry);
    source.retry = source.failures = 0;
  }
  reconsider();
}

function reconsider(): void {
  if (due) return;
  due = true;
  queueMicrotask(() => {
    due = false;
    while (startNext());
  });
}

/** Rounds in order: the visible pictures' first kilobytes, their detail, then the same for those nearby. */
function round({ place, source }: Reader): number {
  return (place == Place.Visible ? 0 : 2) + (source.prefix < FIRST_KILOBYTE ? 0 : 1);
}

function bytesLacking({ source, wanted }: Reader): number {
  return byteCount(source.lacking(wanted));
}

/** Quality grows with the logarithm of the bytes, so a byte helps most where the least of the need is met. */
function shareLacking(reader: Reader): number {
  return bytesLacking(reader) / byteCount(reader.wanted);
}

function startNext(): boolean {
  const waiting = [...readers].filter(
    ({ source, place, wanted }) =>
      !source.error &&
      !source.retry &&
      (place == Place.Visible || !savingData()) &&
      source.lacking(wanted).length,
  );
  // A round ends before the next begins, but a connection that hangs does not hold the page up.
  const current = Math.min(
    ...waiting.filter(({ source }) => ![...source.transfers].some(({ late }) => late)).map(round),
  );
  const first = current % 2 == 0;
  if (inFlight >= (first ? FIRST_ROUND_REQUESTS : CONNECTIONS)) return false;

  const rivals = waiting.filter((reader) => round(reader) <= current);
  // Each gets the same share of its need. Unequal sizes also keep the requests from all waiting at once.
  const share = requestBudget() / rivals.reduce((sum, reader) => sum + bytesLacking(reader), 0);
  for (const reader of rivals.sort((a, b) => shareLacking(b) - shareLacking(a))) {
    const range = nextRange(reader, share * bytesLacking(reader));
    if (!range) continue;
    const transfer = new Transfer(reader.source, range, inFlight++ >= CONNECTIONS, reconsider);
    void transfer.run().then(() => {
      inFlight--;
      reconsider();
    });
    return true;
  }
  return false;
}

function nextRange({ source, wanted }: Reader, allowance: number): Range | undefined {
  const transfers = [...source.transfers];
  if (transfers.length && !(source.ranges && source.prefix >= FIRST_KILOBYTE)) return;
  if (source.prefix < FIRST_KILOBYTE) return [source.prefix, Math.min(FIRST_KILOBYTE, source.end)];

  // What follows a cached request waits for it, so that the prefix grows in order and stays in the cache.
  const gaps = unclaimed(source, wanted).filter(
    ([start]) => !transfers.some(({ cached, range }) => cached && range[1] == start),
  );
  if (!gaps.length) return;

  // Growing fourfold keeps pictures level with each other in few requests.
  const size = Math.ceil(Math.max(allowance, Math.min(4 * source.prefix, 16_384)));
  const bridge = Math.min((link.rate * link.roundTrip) / CONNECTIONS, WIDEST_BRIDGE);
  const start = gaps[0][0];
  let end = gaps[0][1];
  for (const [from, to] of gaps.slice(1)) {
    const hole = from - end;
    if (hole < 0 || hole > bridge || to - start > size) break;
    if (byteCount(unclaimed(source, [[end, from]])) < hole) break;
    end = to;
  }
  // A short remainder is not worth a round trip of its own.
  return [start, end - start < 1.5 * size ? end : start + size];
}

function unclaimed(source: Source, ranges: Range[]): Range[] {
  return subtract(
    source.lacking(ranges),
    [...source.transfers].map(({ range }) => range),
  );
}
