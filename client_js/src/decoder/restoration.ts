// A light filter on luma that smooths away ringing and leaves edges alone. Each sample moves towards eight
// neighbours by a function of the difference that rises, then falls back to zero.
import type { Coding } from "./header.js";
import type { Lane } from "./lane.js";
import { FRACTION_BITS, stepOf } from "./steps.js";

const SHORTEST_REACH = 64;
const LONGEST_REACH = 800;
const WRAP = 16383;
/** The function, by difference modulo 2 ** 14. */
const pulls = new Int16Array(WRAP + 1);

/** Half the largest difference that a level's filter acts on, from how far the root lane has come. */
export function reachOf({ restoration, steps }: Coding, level: number, root: Lane): number {
  const step = stepOf(steps[level] + 8 * (root.plane + 1) - root.stage);
  const reach = (step * 2 ** (FRACTION_BITS - level) * restoration) / 64;
  return reach >= SHORTEST_REACH ? Math.floor((reach * LONGEST_REACH) / (reach + LONGEST_REACH)) : 0;
}

function filterRow(plane: Int32Array, start: number, width: number, out: Int32Array): void {
  for (let x = 2, at = start + 2; x < width - 2; x++, at++) {
    const centre = plane[at];
    const total =
      pulls[(plane[at - 2 * width] - centre) & WRAP] +
      pulls[(plane[at - width - 1] - centre) & WRAP] +
      pulls[(plane[at - width + 1] - centre) & WRAP] +
      pulls[(plane[at - 2] - centre) & WRAP] +
      pulls[(plane[at + 2] - centre) & WRAP] +
      pulls[(plane[at + width - 1] - centre) & WRAP] +
      pulls[(plane[at + width + 1] - centre) & WRAP] +
      pulls[(plane[at + 2 * width] - centre) & WRAP];
    out[x - 2] = centre + ((3 * total + 16) >> 5);
  }
}

/** Filters a plane in place. Samples within two of an edge stay as they are. */
export function restore(plane: Int32Array, width: number, reach: number): void {
  for (let size = 0; size < 2 * LONGEST_REACH; size++) {
    pulls[-size & WRAP] = -(pulls[size] = Math.max(0, Math.min(size, reach - (size >> 1))));
  }
  // A row is written back only when the two below it have read it.
  const rows = [0, 1, 2].map(() => new Int32Array(Math.max(width - 4, 0)));
  const height = plane.length / width;
  for (let y = 2; width > 4 && y < height; y++) {
    if (y < height - 2) filterRow(plane, y * width, width, rows[y % 3]);
    if (y > 3) plane.set(rows[(y - 2) % 3], (y - 2) * width + 2);
  }
}
