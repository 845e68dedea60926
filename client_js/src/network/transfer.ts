import { BmmvError } from "../decoder/header.js";
import { storage } from "./cache.js";
import type { Claim, Download } from "./download.js";
import { link, timeRequest } from "./link.js";
import { partAt } from "./parts.js";
import { pauseAfter } from "./patience.js";
import type { Range } from "./ranges.js";
import { freshUntil } from "./storage.js";
import { noteFailure, rangeHosts, refusalOf } from "./trouble.js";
import { isSameFile } from "./version.js";

/** Whether several requests for a download may be under way. A host that ignores Range would send it twice. */
export function takesRanges(download: Download): boolean {
  return download.inParts || (download.ranges ?? rangeHosts.has(download.origin));
}

/** A request that was made before its download existed. */
export interface EarlyRequest {
  range: Range;
  /** When, by `performance.now`. */
  asked: number;
  response: Promise<Response>;
  abort: AbortController;
}

/** One request for a range of a download, and whatever its host makes of it. */
export class Transfer implements Claim {
  flowing = false;
  late = false;
  /** Without storage of our own, the next part of the prefix goes through the HTTP cache. */
  readonly cached: boolean;

  readonly #download: Download;
  readonly #changed: () => void;
  readonly #queued: boolean;
  readonly #abort: AbortController;
  readonly #early?: EarlyRequest;
  #watchdog = 0;
  #status = 0;

  /** `queued` says that the answer may come behind others, so that its wait means little. */
  constructor(
    download: Download,
    public range: Range,
    queued: boolean,
    changed: () => void,
    early?: EarlyRequest,
  ) {
    this.#abort = early?.abort ?? new AbortController();
    this.#early = early;
    this.#download = download;
    this.#queued = queued;
    this.#changed = changed;
    this.cached =
      !storage &&
      !early &&
      range[0] == download.prefix &&
      ![...download.claims].some((other) => other.cached);
  }

  cancel(): void {
    this.#abort.abort();
  }

  async run(): Promise<void> {
    const download = this.#download;
    download.claims.add(this);
    try {
      await this.#receive();
    } catch (error) {
      if (error instanceof BmmvError) download.fail(error.message);
      else if (download.claims.has(this)) await this.#recover();
    }
    clearTimeout(this.#watchdog);
    this.#abort.abort();
    download.claims.delete(this);
  }

  async #receive(): Promise<void> {
    const download = this.#download;
    const { inParts } = download;
    const [start, end] = this.range;
    const timer = timeRequest(!this.#queued, this.#early?.asked);
    this.#watch();
    const { signal } = this.#abort;
    const response = await (this.#early?.response ??
      fetch(inParts ? partAt(download.url, start)[0] : download.url, {
        headers: inParts || download.ranges === false ? {} : { Range: `bytes=${start}-${end - 1}` },
        cache: inParts || this.cached ? "default" : "no-store",
        credentials: download.credentials,
        signal,
      }));
    timer.answered();
    if (!this.#accept(response) || !response.body) return;
    const same = inParts || (await isSameFile(download, response, signal));
    signal.throwIfAborted();
    if (!same) {
      download.restart();
      return;
    }
    download.freshUntil = freshUntil(response);
    this.flowing = true;
    this.#changed();

    const whole = this.#status != 206 && !inParts;
    const body = response.body.getReader();
    let offset = whole ? 0 : start;
    for (;;) {
      this.#watch();
      const { value } = await body.read();
      signal.throwIfAborted();
      if (!value) break;
      timer.received(value.length);
      download.feed(value, offset);
      offset += value.length;
      if (offset > start && download.trouble) download.setTrouble();
      this.#changed();
      if (whole && [...download.readers].every((reader) => reader.satisfied || !reader.priority)) return;
    }
    const declared = Number(response.headers.get("Content-Length") ?? offset - start);
    if (whole || offset == download.length) download.stopAt(offset);
    else if (offset == start) throw new Error("empty");
    else if (response.type == "cors" && !inParts && offset - start != declared) {
      // Another origin may hide that it compresses. What the browser made of such a range is not the stream.
      download.ranges = false;
      download.restart();
    }
    timer.ended();
  }

  /** Whether the body is worth reading. A BmmvError is final; any other error is worth another attempt. */
  #accept({ status, headers }: Response): boolean {
    const download = this.#download;
    this.#status = status;
    if (status == 416) {
      // A file that has shrunk since an earlier answer is another file.
      if (this.range[0] < (download.length ?? 0)) download.restart();
      else download.stopAt(this.range[0]);
      return false;
    }
    if (status >= 500 || status == 408 || status == 429) throw new Error("busy");
    if (status != 200 && status != 206) throw new BmmvError(refusalOf(download.url, status));
    // Many hosts answer a missing file with their home page.
    if (headers.get("Content-Type")?.startsWith("text/html"))
      throw new BmmvError("not a BMMV stream, but a page");
    if (download.inParts) return true;

    // A range of a compressed file cannot be unpacked, so such a host is asked for the file from its start.
    download.ranges = status == 206 && (headers.get("Content-Encoding") ?? "identity") == "identity";
    if (download.ranges) rangeHosts.add(download.origin);
    if (status == 200) this.range = [0, Infinity];
    return download.ranges || status == 200;
  }

  /** Gives up on a connection that stays silent, with more patience after each failure. */
  #watch(): void {
    const patience = 1000 + 3 * link.roundTrip;
    const more = (patience + 3000) * (1 + (this.#download.trouble?.failures ?? 0) + (this.#queued ? 3 : 0));
    this.late = false;
    this.#afterSilence(patience, () => {
      this.late = true;
      this.#changed();
      this.#afterSilence(more, () => this.#abort.abort());
    });
  }

  /** While other answers are arriving, this one may just be waiting its turn. */
  #afterSilence(milliseconds: number, then: () => void): void {
    const { received } = link;
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => {
      if (link.received == received) then();
      else this.#afterSilence(milliseconds, then);
    }, milliseconds);
  }

  async #recover(): Promise<void> {
    const download = this.#download;
    if (download.retry) return;
    const trouble = await noteFailure(download, !this.#abort.signal.aborted && !this.#status);
    if (download.retry || !download.claims.has(this)) return;
    download.retry = setTimeout(() => {
      download.retry = 0;
      this.#changed();
    }, pauseAfter(trouble.failures));
    download.setTrouble(trouble);
  }
}
