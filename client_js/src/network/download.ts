import { BmmvError, type Header, MAX_HEADER_BYTES, readHeader } from "../decoder/header.js";
import type { LanePieces } from "../decoder/pieces.js";
import type { View } from "../decoder/view.js";
import { byteCount, type Range, subtract } from "./ranges.js";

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
  /** Called when the download has new bytes, has ended, has started again or has failed. */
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
  error?: Error;

  // What is known of the file. All of it is forgotten when the file changes.
  header?: Header;
  /** In order of arrival. A new file gets a new list. */
  chunks: Chunk[] = [];
  /** How many bytes are here. */
  held = 0;
  /** Where the file stops. It may be a mere prefix of the stream that its header describes. */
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
  /** Attempts in a row that brought nothing. */
  failures = 0;
  /** The timer of the next attempt, while backing off. */
  retry = 0;
  /** Whether an ordinary picture can take its place, so that a host in trouble is not worth waiting for. */
  replaceable = false;
  /** Whether it is fetched as a series of files. See parts.ts. */
  inParts = false;
  #restarts = 0;

  private constructor(
    readonly url: string,
    readonly credentials: RequestCredentials,
  ) {}

  /** The download of `url`. An empty one stands for a stream that is only what is fed to it. */
  static of(url: string, credentials: RequestCredentials = "same-origin"): Download {
    const download = downloads.get(credentials + url) ?? new Download(url, credentials);
    if (url) downloads.set(credentials + url, download);
    return download;
  }

  /** How many bytes are here from the start without a gap. */
  get prefix(): number {
    return this.#gaps[0][0];
  }

  lacking(ranges: Range[]): Range[] {
    return subtract(ranges, [...subtract([[0, Infinity]], this.#gaps), [this.end, Infinity]]);
  }

  /** The prefix, or its first `count` bytes. */
  read(count = Infinity): Uint8Array<ArrayBuffer> {
    const start = new Uint8Array(Math.min(count, this.prefix));
    for (const [bytes, offset] of this.chunks)
      if (offset < start.length) start.set(bytes.subarray(0, start.length - offset), offset);
    return start;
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
    if (!this.header) {
      this.header = readHeader(this.read(MAX_HEADER_BYTES));
      this.end = Math.min(this.end, this.header?.length ?? Infinity);
    }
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

  fail(cause: string): void {
    this.error ??= new BmmvError(`${this.url || "preview"}: ${cause}`);
    this.#stop();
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
  }

  #cancelClaims(): void {
    for (const claim of this.claims) claim.cancel?.();
    this.claims.clear();
  }

  #announce(): void {
    for (const reader of this.readers) reader.update();
  }
}
