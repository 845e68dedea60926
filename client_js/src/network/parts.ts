/** For hosts that ignore Range, `bmmv site --no-ranges` also writes each stream as a series of files. */
import type { Range } from "./ranges.js";

// As in bmmv_tools/site/parts.py.
const FIRST_PART = 4096;
const GROWTH = 1.5;

/** The URL and the range of the part that holds a byte. */
export function partAt(url: string, offset: number): [url: string, range: Range] {
  let [number, start, end] = [0, 0, FIRST_PART];
  while (end <= offset) [number, start, end] = [number + 1, end, Math.floor(end * GROWTH)];
  return [url.replace(/bmmv$/, `part${number}.bmmv`), [start, end]];
}
