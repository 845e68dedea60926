// The levels of a picture, and how they are divided into lanes. Level 1 holds the finest details.
import type { Coding } from "./header.js";

export const SCALE_LAYERS = 3;
const TOP_SIDE = 4;

/** Samples left <= x < right, top <= y < bottom. */
export type Box = [left: number, top: number, right: number, bottom: number];
/** A lane's level, its column and row among the lanes of that level, and its number. */
export type Place = [level: number, column: number, row: number, lane: number];

export const widthOf = (box: Box): number => box[2] - box[0];
export const heightOf = (box: Box): number => box[3] - box[1];

/** The samples that cover a box so many levels up, or down if `levels` is negative. */
export function reduced(box: Box, levels: number, margin = 0): Box {
  const edges = box.map((edge) => edge / 2 ** levels);
  return edges.map((edge, k) => (k < 2 ? Math.floor(edge) - margin : Math.ceil(edge) + margin)) as Box;
}

export class Layout {
  readonly header: Coding;
  readonly levels: number;
  /** Lane 0, the root, holds the top means and every level from this one up. */
  readonly rootLevel: number;
  lanes = 1;
  readonly #firstLane: number[] = [];

  constructor(header: Coding) {
    this.header = header;
    const side = Math.max(header.width, header.height);
    this.levels = Math.max(SCALE_LAYERS, 32 - Math.clz32((side - 1) / TOP_SIDE));
    this.rootLevel = Math.max(SCALE_LAYERS + 1, 32 - Math.clz32((side - 1) >> header.precinctBits));
    for (let level = this.rootLevel - 1; level; level--) {
      this.#firstLane[level] = this.lanes;
      this.lanes += this.count(level);
    }
  }

  /** The means of a level, or the part of `window` that lies among them. */
  box(level: number, window?: Box): Box {
    const box = reduced([0, 0, this.header.width, this.header.height], level);
    return window ? (window.map((edge, k) => Math.max(0, Math.min(edge, box[k | 2])) | 0) as Box) : box;
  }

  /** How many lanes share a level. */
  count(level: number): number {
    const [, , columns, rows] = this.box(level + this.header.precinctBits);
    return columns * rows;
  }

  place(level: number, column: number, row: number): Place {
    if (level >= this.rootLevel) return [this.rootLevel, 0, 0, 0];
    const columns = this.box(level + this.header.precinctBits)[2];
    return [level, column, row, this.#firstLane[level] + row * columns + column];
  }

  /** The lanes that hold `window` of a level's details. */
  places(level: number, window: Box): Place[] {
    const [left, top, right, bottom] = reduced(window, this.header.precinctBits);
    const places = [];
    for (let row = top; row < bottom; row++) {
      for (let column = left; column < right; column++) places.push(this.place(level, column, row));
    }
    return places;
  }
}
