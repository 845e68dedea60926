import { BmmvError, type Header, MAX_HEADER_BYTES, readHeader } from "../decoder/header.js";
import type { LanePieces } from "../decoder/pieces.js";
import type { View } from "../decoder/view.js";
import { byteCount, type Range, subtract } from "./ranges.js";
import { NO_CORS, type Trouble } from "./trouble.js";

export const FIRST_KILOBYTE = 1024;
/** A stream's first bytes hold its lengths and its colours, so they tell it from any other. */
export const FINGERPRINT_BYTES = 64;
const MOST_RESTARTS = 5;

/** The priority of a picture on the screen. */
export const ON_SCREEN = 1;

export type Chunk = [bytes: Uint8Array, offset: number];

/** One use of a download: what an element shows of it. */
export interface Reader {
  download: Download;
  /** About the chance that the visitor is looking at it or soon will, from 0 to `ON_SCREEN`. */
  priority: number;
  /** The screen's pixels that it covers. */
  area: number;
  /** The bytes that it needs, most important first. */
  wanted: Range[];
  /** Whether `wanted` is all that it needs, and all of that is here. */
  satisfied: boolean;
  /** Called when the download has new bytes, has ended, has started again, is in trouble or has failed. */
  update(): void;
}

/** Bytes that are on their way. */
export interface Claim {
  range: Range;
  /** Whether its answer has begun. */
  flowing?: boolean;
  /** Silent for so long that other pictures should stop waiting for it. */
  late?: boolean;
  /** Whether it goes through the HTTP cache, which takes one request for a URL at a time. */
  cached?: boolean;
  cancel?(): void;
}

const downloads = new Map<string, Download>();

/** The bytes of one stream, shared by every element that shows it. */
export class Download {
  readonly readers = new Set<Reader>();
  readonly claims = new Set<Claim>();
  /** Set when no more bytes can come. Those that are here stay good. */
  error?: Error;
  /** Set while attempts fail for a reason that may pass. */
  trouble?: Trouble;
  readonly origin: string = "";

  // What is known of the file. All of it is forgotten when the file changes.
  header?: Header;
  /** In order of arrival. A new file gets a new list. */
  chunks: Chunk[] = [];
  /** How many bytes are here. */
  held = 0;
  /** Where the file stops. It may have sections after the stream, or be a mere prefix of that. */
  end = Infinity;
  /** The file's length as its host gave it. */
  length?: number;
  /** The file's length as the page gave it, with any sections after the stream. */
  promisedLength?: number;
  /** The ETags or dates under which the host has sent this same file. */
  readonly versions = new Set<string>();
  /** Set by what reads a large picture's index in pages, so that the Workers need no code for that. */
  declare piecesOf?: (view: View) => LanePieces;
  /** The bytes that are not here yet, in order. */
  #gaps: Range[] = [[0, Infinity]];

  /** Until when the host allows its bytes to be reused, or undefined if they may not be stored at all. */
  freshUntil?: number;
  /** Whether the host has been seen to answer ranges, or to be unable to. */
  ranges?: boolean;
  /** The timer of the next attempt, while backing off. */
  retry = 0;
  /** Whether it is fetched as a series of files. See parts.ts. */
  inParts = false;
  #restarts = 0;

  private constructor(
    readonly url: string,
    readonly credentials: RequestCredentials,
  ) {
    try {
      if (url) this.origin = new URL(new Request(url).url).origin;
      if (/^(?!https?:|blob:|data:)./.test(url)) throw new TypeError();
    } catch {
      this.error = new BmmvError(`${url}: not a URL that can be fetched`);
    }
  }

  /** The download of `url`. An empty one stands for a stream that is only what is fed to it. */
  static of(url: string, credentials: RequestCredentials = "same-origin"): Download {
    const download = downloads.get(credentials + url) ?? new Download(url, credentials);
    // A new use is worth a new attempt, from the bytes that are here.
    if (download.header) download.error = undefined;
    if (url && !download.error) downloads.set(credentials + url, download);
    return download;
  }

  /** How many bytes are here from the start without a gap. */
  get prefix(): number {
    return this.#gaps[0][0];
  }

  get fileEnd(): number {
    return Math.min(this.end, this.length ?? Infinity);
  }

  /** The likely cause of a long wait. Attempts go on, since a proxy's error page looks the same. */
  get corsError(): Error | undefined {
    return this.trouble?.barred ? new BmmvError(`${this.url}: ${NO_CORS}`) : undefined;
  }

  lacking(ranges: Range[]): Range[] {
    return subtract(ranges, [...subtract([[0, Infinity]], this.#gaps), [this.fileEnd, Infinity]]);
  }

  /** The bytes from `start` up to `end` or the first gap. By default, the prefix. */
  read(end = Infinity, start = 0): Uint8Array<ArrayBuffer> {
    const gap = this.#gaps.find(([, to]) => to > start)?.[0] ?? start;
    const found = new Uint8Array(Math.max(Math.min(end, gap) - start, 0));
    for (const [bytes, offset] of this.chunks) {
      const [from, to] = [Math.max(start - offset, 0), start + found.length - offset];
      if (to > from && from < bytes.length) found.set(bytes.subarray(from, to), offset + from - start);
    }
    return found;
  }

  /** Whether a file that begins with `start` may be the one whose bytes are here. */
  matches(start: Uint8Array): boolean {
    return this.read(Math.min(start.length, FINGERPRINT_BYTES)).every((byte, at) => byte == start[at]);
  }

  /** Takes bytes from anywhere in the file. Throws if they show that it is no stream. */
  feed(bytes: Uint8Array, offset: number): void {
    const range: Range = [offset, offset + bytes.length];
    const fresh = byteCount(this.lacking([range]));
    if (!fresh) return;
    this.held += fresh;
    this.#gaps = subtract(this.#gaps, [range]);
    this.chunks.push([bytes, offset]);
    this.header ??= readHeader(this.read(MAX_HEADER_BYTES));
    this.#announce();
  }

  stopAt(end: number): void {
    if (!this.header) throw new BmmvError(`too short for a BMMV header: only ${end} bytes`);
    this.end = Math.min(this.end, end);
    this.#announce();
  }

  /** Begins again with nothing, because the URL now has another file. */
  restart(): void {
    if (++this.#restarts > MOST_RESTARTS) throw new BmmvError("the file keeps changing");
    this.#cancelClaims();
    this.header = this.length = undefined;
    this.chunks = [];
    this.held = 0;
    this.end = Infinity;
    this.#gaps = [[0, Infinity]];
    this.versions.clear();
    this.#announce();
  }

  setTrouble(trouble?: Trouble): void {
    this.trouble = trouble;
    this.#announce();
  }

  fail(cause: string): void {
    this.error ??= new BmmvError(`${this.url || "preview"}: ${cause}`);
    if (this.header) this.#cancelClaims();
    else this.#stop();
    this.#announce();
  }

  /** With its last reader go a download's requests and its bytes. */
  leave(reader: Reader): void {
    this.readers.delete(reader);
    if (!this.readers.size) this.#stop();
  }

  #stop(): void {
    if (downloads.get(this.credentials + this.url) == this) downloads.delete(this.credentials + this.url);
    this.#cancelClaims();
    clearTimeout(this.retry);
    this.retry = 0;
  }

  #cancelClaims(): void {
    for (const claim of this.claims) claim.cancel?.();
    this.claims.clear();
  }

  #announce(): void {
    for (const reader of this.readers) reader.update();
  }
}
