import { BmmvError } from "../decoder/index.js";
import { link, noteRoundTrip, noteTransfer } from "./link.js";
import type { Range } from "./ranges.js";
import type { Source } from "./source.js";

const ATTEMPTS_FOR_NOTHING = 5;
const LONGEST_BACK_OFF = 30_000;

/** One request for a range of a source, and whatever its host makes of it. */
export class Transfer {
  /** Silent for so long that other pictures should stop waiting for it. */
  late = false;
  /** Only the next part of the prefix goes through the HTTP cache, which takes one request a URL at a time. */
  readonly cached: boolean;

  readonly #source: Source;
  readonly #changed: () => void;
  readonly #queued: boolean;
  readonly #abort = new AbortController();
  #watchdog = 0;
  #status = 0;

  /** `queued` says that the browser may hold the request back behind others, so that its wait means little. */
  constructor(
    source: Source,
    public range: Range,
    queued: boolean,
    changed: () => void,
  ) {
    this.#source = source;
    this.#queued = queued;
    this.#changed = changed;
    this.cached = range[0] == source.prefix && ![...source.transfers].some((other) => other.cached);
  }

  cancel(): void {
    this.#abort.abort();
  }

  async run(): Promise<void> {
    const source = this.#source;
    source.transfers.add(this);
    try {
      await this.#receive();
    } catch (error) {
      if (error instanceof BmmvError) source.fail(error.message);
      else if (source.readers.size) await this.#recover();
    }
    clearTimeout(this.#watchdog);
    this.#abort.abort();
    source.transfers.delete(this);
  }

  async #receive(): Promise<void> {
    const source = this.#source;
    const [start, end] = this.range;
    const asked = performance.now();
    this.#watch();
    const response = await fetch(source.url, {
      headers: source.ranges === false ? {} : { Range: `bytes=${start}-${end - 1}` },
      cache: this.cached ? "default" : "no-store",
      signal: this.#abort.signal,
    });
    const answered = performance.now();
    const receivedBefore = link.received;
    if (!this.#queued) noteRoundTrip(answered - asked);
    if (!this.#accept(response) || !response.body) return;

    const whole = this.#status != 206;
    const body = response.body.getReader();
    let offset = whole ? 0 : start;
    for (;;) {
      this.#watch();
      const { value } = await body.read();
      this.#abort.signal.throwIfAborted();
      if (!value) break;
      link.received += value.length;
      source.feed(value, offset);
      offset += value.length;
      if (offset > start) source.failures = 0;
      if (whole && [...source.readers].every((reader) => reader.satisfied || !reader.place)) return;
    }
    if (whole) source.stopAt(offset);
    else if (offset == start) throw new Error("empty");
    noteTransfer(link.received - receivedBefore, performance.now() - answered);
  }

  /** Whether the body is worth reading. A BmmvError is final; any other error is worth another attempt. */
  #accept({ status, headers }: Response): boolean {
    const source = this.#source;
    this.#status = status;
    if (status == 416) {
      source.stopAt(this.range[0]);
      return false;
    }
    if (status >= 500 || status == 408 || status == 429) throw new Error("busy");
    if (status != 200 && status != 206) throw new BmmvError(`HTTP ${status}`);

    const etag = headers.get("ETag") ?? "";
    if (etag != (source.etags.get(status) ?? etag)) throw new BmmvError("the file changed");
    source.etags.set(status, etag);

    // A range of a compressed file cannot be unpacked, so such a host is asked for the file from its start.
    source.ranges = status == 206 && (headers.get("Content-Encoding") ?? "identity") == "identity";
    if (status == 200) this.range = [0, Infinity];
    return source.ranges || status == 200;
  }

  /** Gives up on a connection that stays silent, with more patience after each failure. */
  #watch(): void {
    const patience = 1000 + 3 * link.roundTrip;
    clearTimeout(this.#watchdog);
    this.late = false;
    this.#watchdog = setTimeout(() => {
      this.late = true;
      this.#changed();
      const more = (patience + 3000) * (1 + this.#source.failures + (this.#queued ? 3 : 0));
      this.#watchdog = setTimeout(() => this.#abort.abort(), more);
    }, patience);
  }

  async #recover(): Promise<void> {
    const source = this.#source;
    const stalled = this.#abort.signal.aborted;
    if (source.retry) return;
    if (!stalled && !this.#status && !source.etags.size) await diagnose(source);
    source.failures++;
    if (!source.index.header && !stalled && navigator.onLine && source.failures >= ATTEMPTS_FOR_NOTHING) {
      source.fail(this.#status > 206 ? `HTTP ${this.#status}` : "unreachable, or barred by connect-src");
      return;
    }
    const delay = Math.min(150 * 2 ** source.failures, LONGEST_BACK_OFF) * (0.5 + Math.random() / 2);
    source.retry = setTimeout(() => {
      source.retry = 0;
      this.#changed();
    }, delay);
  }
}

/**
 * To a script, a dead network, a refusal of its origin, and a compressed answer to a range all look the same.
 * Requests that ask a little more each time tell them apart.
 */
async function diagnose(source: Source): Promise<void> {
  const answers = (options: RequestInit) =>
    fetch(source.url, {
      method: "HEAD",
      cache: "no-store",
      signal: AbortSignal.timeout(10_000),
      ...options,
    }).then(
      () => true,
      () => false,
    );
  if (!(await answers({ mode: "no-cors" }))) return;
  if (!(await answers({}))) source.fail("CORS needs Access-Control-Allow-Origin");
  else if (!(await answers({ headers: { Range: "bytes=0-0" } }))) source.ranges = false;
}
