import { BmmvError, Decoder } from "../decoder/index.js";
import { tell } from "../worker/client.js";
import { byteCount, type Range, subtract } from "./ranges.js";
import type { Transfer } from "./transfer.js";

export const FIRST_KILOBYTE = 1024;

export enum Place {
  Far,
  Near,
  Visible,
}

/** One use of a source: what an element shows of it. */
export interface Reader {
  source: Source;
  place: Place;
  /** The bytes that it needs, most important first. */
  wanted: Range[];
  /** Whether `wanted` is all that it needs, and all of that is here. */
  satisfied: boolean;
  /** Called when the source has new bytes, has ended or has failed. */
  update(): void;
}

const sources = new Map<string, Source>();
let lastId = 0;

/** One stream, shared by every element that shows it. The Worker gets a copy of its bytes. */
export class Source {
  readonly id = ++lastId;
  readonly readers = new Set<Reader>();
  readonly transfers = new Set<Transfer>();
  /** Never renders: it reads the header and the index, to tell which bytes a view needs. */
  readonly index = new Decoder();
  error?: Error;
  /** The bytes that are not here yet, in order. */
  #gaps: Range[] = [[0, Infinity]];
  /** How many bytes are here. */
  held = 0;
  /** Where the file stops. It may be a mere prefix of the stream that its header describes. */
  end = Infinity;

  /** Whether the host has been seen to answer ranges, or to be unable to. */
  ranges?: boolean;
  /** The host's ETag for each status: compression gives a whole file another than its ranges. */
  readonly etags = new Map<number, string>();
  /** Attempts in a row that brought nothing. */
  failures = 0;
  /** The timer of the next attempt, while backing off. */
  retry = 0;

  private constructor(readonly url: string) {}

  /** The source of `url`. An empty one stands for a stream that is only what is fed to it. */
  static of(url: string): Source {
    const source = sources.get(url) ?? new Source(url);
    if (url) sources.set(url, source);
    return source;
  }

  /** How many bytes are here from the start without a gap. */
  get prefix(): number {
    return this.#gaps[0][0];
  }

  lacking(ranges: Range[]): Range[] {
    return subtract(ranges, [...subtract([[0, Infinity]], this.#gaps), [this.end, Infinity]]);
  }

  /** Takes bytes from anywhere in the file. Throws if they show that it is no stream. */
  feed(bytes: Uint8Array, offset: number): void {
    const range: Range = [offset, offset + bytes.length];
    this.index.feed(bytes, offset);
    this.end = Math.min(this.end, this.index.header?.length ?? Infinity);
    this.held += byteCount(this.lacking([range]));
    this.#gaps = subtract(this.#gaps, [range]);
    // A view would take the whole of its buffer along.
    tell({ id: this.id, bytes: bytes.slice(), offset });
    this.#announce();
  }

  stopAt(end: number): void {
    if (!this.index.header) throw new BmmvError(`too short for a BMMV header: only ${end} bytes`);
    this.end = Math.min(this.end, end);
    this.#announce();
  }

  fail(cause: string): void {
    this.error ??= new BmmvError(`${this.url || "preview"}: ${cause}`);
    this.#stop();
    this.#announce();
  }

  /** With its last reader go a source's requests and its bytes. */
  leave(reader: Reader): void {
    this.readers.delete(reader);
    if (this.readers.size) return;
    this.#stop();
    tell({ id: this.id });
  }

  #stop(): void {
    if (sources.get(this.url) == this) sources.delete(this.url);
    for (const transfer of this.transfers) transfer.cancel();
  }

  #announce(): void {
    for (const reader of this.readers) reader.update();
  }
}
