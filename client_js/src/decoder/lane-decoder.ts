// Decodes lanes on demand, each from where it last stopped.
import { list } from "./header.js";
import { Lane } from "./lane.js";
import { type Box, heightOf, type Layout, type Place, widthOf } from "./layout.js";
import { advance } from "./passes.js";
import type { Directory } from "./pieces.js";
import { rebuild } from "./rebuild.js";
import { joined, type Spans } from "./spans.js";

export class LaneDecoder {
  readonly #lanes: (Lane | undefined)[] = [];
  readonly #layout: Layout;
  readonly #held: Spans;
  readonly #directory: Directory;

  constructor(layout: Layout, held: Spans, directory: Directory) {
    this.#layout = layout;
    this.#held = held;
    this.#directory = directory;
  }

  /** A window of a level, for each channel: by orientation, row and column. */
  coefficients(level: number, window: Box, means: boolean): Int32Array[] {
    const { channels } = this.#layout.header;
    const size = widthOf(window) * heightOf(window) * (means ? 1 : 3);
    const out = new Int32Array(size * channels);
    for (const place of this.#layout.places(means ? this.#layout.rootLevel : level, window)) {
      if (this.#directory.pieces[place[3]]) rebuild(this.advance(place), level, means, window, out);
    }
    return list(channels, (channel) => out.subarray(channel * size, (channel + 1) * size));
  }

  /** A lane, brought up to the bytes at hand. */
  advance(place: Place): Lane {
    const [level, column, row, number] = place;
    const layout = this.#layout;
    const lane = (this.#lanes[number] ??= new Lane(layout, place));
    const parts = [lane.data.subarray(lane.position)];
    for (const [, start, end] of this.#directory.pieces[number] ?? []) {
      if (end <= lane.taken) continue;
      const from = Math.max(start, lane.taken);
      const part = this.#held.read(from, end);
      if (part.length) parts.push(part);
      lane.taken = from + part.length;
      if (lane.taken < end) break;
    }
    if (parts.length > 1) {
      lane.data = joined(parts);
      lane.position = 0;
    }
    advance(
      lane,
      number && level < layout.levels
        ? this.advance(layout.place(level + 1, column >> 1, row >> 1))
        : undefined,
    );
    return lane;
  }
}
