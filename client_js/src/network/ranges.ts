import type { Range } from "../decoder/spans.js";

export type { Range };

/** What is left of `ranges`, in their own order, once `taken` is cut out of them. */
export function subtract(ranges: Range[], taken: Range[]): Range[] {
  const cuts = [...taken].sort((a, b) => a[0] - b[0]);
  const left: Range[] = [];
  for (const [first, end] of ranges) {
    let start = first;
    for (const [from, to] of cuts) {
      if (from >= end) break;
      if (from > start) left.push([start, from]);
      start = Math.max(start, to);
    }
    if (start < end) left.push([start, end]);
  }
  return left;
}

export function byteCount(ranges: Range[]): number {
  return ranges.reduce((sum, [start, end]) => sum + end - start, 0);
}
