// Decodes lanes on demand, each from where it last stopped.
import type { Box, Place } from "./layout.js";
import type { Contents } from "./stream.js";

/** A lane is given at most this many bytes at a time. */
export const PORTION = 8192;

/** A lane's address in the kernels' memory. */
type Lane = number;

export interface LaneKernels {
  newLane(place: Place): Lane;
  /** Decodes as far as `bytes` and the parent's finished planes allow. Returns how many of the bytes it read. */
  advance(lane: Lane, parent: Lane | undefined, bytes: Uint8Array): number;
}

interface Progress {
  lane: Lane;
  /** How many of its pieces the lane has read whole, and how many bytes of the next. */
  pieces: number;
  bytes: number;
}

export class LaneDecoder {
  readonly #progress: (Progress | undefined)[] = [];
  readonly #contents: Contents;
  readonly #kernels: LaneKernels;

  constructor(contents: Contents, kernels: LaneKernels) {
    this.#contents = contents;
    this.#kernels = kernels;
  }

  root(): Lane {
    return this.#advance([this.#contents.layout.rootLevel, 0, 0, 0]);
  }

  /** The lanes that have anything to say about a window of a level's details. */
  within(level: number, window: Box): Lane[] {
    const { layout, directory } = this.#contents;
    const places = layout.places(level, window).filter(([, , , number]) => directory.pieces[number]);
    return places.map((place) => this.#advance(place));
  }

  /** A lane, brought up to the bytes at hand. */
  #advance(place: Place): Lane {
    const [level, column, row, number] = place;
    const { layout, directory, held } = this.#contents;
    const hasParent = number > 0 && level < layout.levels;
    const parent = hasParent ? this.#advance(layout.place(level + 1, column >> 1, row >> 1)) : undefined;
    const progress = (this.#progress[number] ??= { lane: this.#kernels.newLane(place), pieces: 0, bytes: 0 });
    for (;;) {
      // Even with no new bytes, a lane may go on now that its parent has.
      const [, start, end] = directory.pieces[number]?.[progress.pieces] ?? [0, 0, 0];
      const from = start + progress.bytes;
      const read = this.#kernels.advance(
        progress.lane,
        parent,
        held.read(from, Math.min(from + PORTION, end)),
      );
      if (!read) return progress.lane;
      progress.bytes += read;
      if (from + read === end) {
        progress.pieces++;
        progress.bytes = 0;
      }
    }
  }
}
