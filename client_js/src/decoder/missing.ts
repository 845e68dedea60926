// Which bytes of a stream a view needs.
import { MAX_HEADER_BYTES } from "./header.js";
import { type Box, reduced, SCALE_LAYERS } from "./layout.js";
import { locate } from "./pages.js";
import type { LanePieces } from "./pieces.js";
import type { Range } from "./spans.js";
import type { Contents, Stream } from "./stream.js";
import { type Coverage, coverageOf, lanesOf, type View } from "./view.js";

/** The index is fetched only if the prefix that it spares is this many times its size. */
const INDEX_WORTH = 4;
/** What one more request costs in headers: a smaller gap between two ranges is fetched with them. */
const REQUEST_BYTES = 600;
/** A gigapixel's index is hundreds of kilobytes, of which a coarse scale needs only the first. */
const INDEX_BLOCK = 16_384;

/** About what a view reads of an index that has pages. */
const PAGES_BYTES = 8192;

export interface MissingOptions {
  /** The file's length, if it is known. A file that has been cut lacks its pages, or its whole index. */
  fileEnd?: number;
  /**
   * Leaves out the finest lanes around a lossy stream's view, and the last piece of the coarser ones. That spares
   * rings of requests, and changes the pixels along its edges by less than the stream's own error.
   */
  rough?: boolean;
}

/** By level, the view with no margin. */
function ownWindows({ level, windows, box }: Coverage): Box[] {
  return windows.map(
    (window, above) => reduced(box, above - level).map((edge, k) => Math.min(edge, window[k | 2])) as Box,
  );
}

/** By level, the details that a view reads. */
function detailsOf(coverage: Coverage, rough = false): Box[] {
  const { level, base, windows } = coverage;
  const [details, own] = [[] as Box[], ownWindows(coverage)];
  const lastRough = rough ? Math.max(Math.min(level + 2, SCALE_LAYERS), level + 1) : 0;
  for (let above = base + 1; above < windows.length; above++) {
    details[above] = (above <= lastRough ? own : windows)[above];
  }
  return details;
}

function joined(ranges: Range[]): Range[] {
  const runs: Range[] = [];
  for (const [start, end] of ranges.sort((a, b) => a[0] - b[0])) {
    const last = runs.at(-1);
    if (last && start - last[1] <= REQUEST_BYTES) last[1] = end;
    else runs.push([start, end]);
  }
  return runs;
}

/** The part of the index to read next, towards the labels of all the pieces before `limit`. */
function nextOfIndex({ layout, directory }: Contents, limit: number): Range {
  const { indexStart, hiddenStart } = layout.header;
  const start = directory.nextInIndex - ((directory.nextInIndex - indexStart) % INDEX_BLOCK);
  // Two blocks, because the next label may straddle the first one's end.
  return [start, limit < indexStart ? Math.min(start + 2 * INDEX_BLOCK, hiddenStart) : hiddenStart];
}

/** The byte ranges that a view still lacks, the most important first. The header and the index each tell of more. */
export function missing({ held, contents }: Stream, view: View = {}, options: MissingOptions = {}): Range[] {
  if (!contents) return held.gaps(0, MAX_HEADER_BYTES);
  const { layout, directory } = contents;
  const { scales, indexStart, hiddenStart, length, lossless } = layout.header;
  const { fileEnd = Infinity, rough } = options;
  const coverage = coverageOf(layout, view);
  const { level, base } = coverage;
  const details = detailsOf(coverage, rough && !lossless);
  const limit = scales[Math.min(level, scales.length - 1)];
  const prefix = held.gaps(0, Math.min(limit, fileEnd));
  if (indexStart === hiddenStart || fileEnd < length || !prefix.length || base >= layout.levels)
    return prefix;
  // Many small ranges are worth it only if the view leaves out enough of the picture.
  if (3 * layout.places(base + 1, details[base + 1]).length > 2 * layout.count(base + 1)) return prefix;
  const lacking = (ranges: Range[]) => ranges.flatMap((range) => held.gaps(...range));
  if (directory.update(held) < Math.min(limit, indexStart)) {
    const spared = prefix.reduce((sum, [from, to]) => sum + to - from, 0);
    const labels = locate(contents, details, limit, fileEnd);
    if (labels?.length) return spared > INDEX_WORTH * PAGES_BYTES ? lacking(joined(labels)) : prefix;
    if (!labels) {
      const [start, end] = nextOfIndex(contents, limit);
      const index = held.gaps(start, end);
      return index.length && spared > INDEX_WORTH * (end - start) ? index : prefix;
    }
  }
  const own = new Set(lanesOf(layout, { ...coverage, windows: ownWindows(coverage) }));
  const neighboursLimit = rough && !lossless ? scales[Math.min(level + 1, scales.length - 1)] : limit;
  const pieces = lanesOf(layout, { ...coverage, windows: details }).flatMap((lane) =>
    (directory.pieces[lane] ?? []).filter(([, start]) => start < (own.has(lane) ? limit : neighboursLimit)),
  );
  const wanted = joined(pieces.map(([label, , end]) => [label, end]));
  return lacking([...wanted, [hiddenStart, limit]].map(([start, end]) => [start, Math.min(end, limit)]));
}

/** Where a view's pieces lie, as far as the bytes at hand tell. A decoder that reads no pages must be told. */
export function piecesOf({ held, contents }: Stream, view: View = {}): LanePieces {
  if (!contents) return {};
  const { layout, directory } = contents;
  const coverage = coverageOf(layout, view);
  directory.update(held);
  locate(contents, detailsOf(coverage), Infinity);
  const known = lanesOf(layout, coverage).filter((lane) => directory.pieces[lane]);
  return Object.fromEntries(known.map((lane) => [lane, directory.pieces[lane]]));
}
