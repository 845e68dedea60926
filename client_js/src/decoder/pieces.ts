// Pieces: the runs of bytes that the lanes take turns to add to a stream.
import { damaged, Reader } from "./header.js";
import type { Layout } from "./layout.js";
import type { Spans } from "./spans.js";

/** Offsets in the file: the label lies from `label` to `start`, the lane's bytes from there to `end`. */
export type Piece = [label: number, start: number, end: number];

/** By the numbers of some lanes. */
export type LanePieces = Record<number, Piece[] | undefined>;

const LONG_SKIP = 3;
const MAX_LABEL_BYTES = 10;

/** Where each lane's pieces lie, as far as the bytes at hand tell. */
export class Directory {
  readonly pieces: (Piece[] | undefined)[] = [];
  readonly #layout: Layout;
  #lane: number;
  #next: number;
  #nextInIndex: number;

  /** The rest is for a part of the index: the offsets of a label and of its copy, and the lane before. */
  constructor(layout: Layout, next = layout.header.size, nextInIndex = layout.header.indexStart, lane = -1) {
    this.#layout = layout;
    this.#next = next;
    this.#nextInIndex = nextInIndex;
    this.#lane = lane;
  }

  /** Where the index has its copy of the first label that is not yet known. */
  get nextInIndex(): number {
    return this.#nextInIndex;
  }

  /** A lane's pieces must come in order, but may come again. */
  add(lane: number, piece: Piece): void {
    const pieces = (this.pieces[lane] ??= []);
    if (piece[0] >= (pieces.at(-1)?.[2] ?? 0)) pieces.push(piece);
  }

  /** Reads on, from the labels among the pieces or their copies in the index. Gives where the known pieces end. */
  update(held: Spans, end = this.#layout.header.indexStart): number {
    const { indexStart, hiddenStart } = this.#layout.header;
    while (this.#next < end) {
      if (
        !this.#readLabel(held, this.#next, indexStart) &&
        !this.#readLabel(held, this.#nextInIndex, hiddenStart)
      ) {
        break;
      }
    }
    return this.#next;
  }

  #readLabel(held: Spans, offset: number, limit: number): boolean {
    const bytes = held.read(offset, Math.min(offset + MAX_LABEL_BYTES, limit));
    const reader = new Reader(bytes);
    const label = reader.varint();
    const skip = label % 4 < LONG_SKIP ? label % 4 : LONG_SKIP + reader.varint();
    if (reader.position > bytes.length) return false;
    const { lanes, header } = this.#layout;
    const start = this.#next + reader.position;
    const end = start + Math.floor(label / 4);
    if (end === start || end > header.indexStart || skip >= lanes) damaged(`piece at byte ${this.#next}`);
    this.#lane = (this.#lane + 1 + skip) % lanes;
    this.add(this.#lane, [this.#next, start, end]);
    this.#next = end;
    this.#nextInIndex += reader.position;
    return true;
  }
}
