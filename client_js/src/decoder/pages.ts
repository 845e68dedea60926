// The second level of a large picture's index: which of its pages hold the labels that a region needs.
import { crc32 } from "./checksum.js";
import { type Coding, list, Reader } from "./header.js";
import { type Box, reduced } from "./layout.js";
import { Directory } from "./pieces.js";
import type { Range } from "./spans.js";
import type { Contents } from "./stream.js";

const HEAD_BYTES = 24;
const PAGED_PRECINCT_BITS = 6;

interface Page {
  pieces: Range;
  labels: Range;
  previousLane: number;
  finest: number;
  coarsest: number;
  /** Around the corners of its lanes, in precincts of level 1. */
  corners: Box;
  directory?: Directory;
}

/** Empty for a stream that has none. */
const pagesOf = new WeakMap<Contents, Page[]>();

/** Streams with larger precincts have none, so no request is spent on looking for them. */
export const mayHavePages = (header: Coding): boolean =>
  header.hasSections && header.precinctBits <= PAGED_PRECINCT_BITS;

/** Pages that do not add up to the stream are damaged, and are left out. */
function readPages(header: Coding, body: Uint8Array): Page[] {
  const [reader, pages] = [new Reader(body), [] as Page[]];
  let [piece, label, previousLane] = [header.size, header.indexStart, -1];
  while (reader.position < body.length) {
    const [bytes, labels, lastLane, finest, coarsest, x, y, width, height] = list(9, () => reader.varint());
    pages.push({
      pieces: [piece, (piece += bytes)],
      labels: [label, (label += labels)],
      previousLane,
      finest,
      coarsest,
      corners: [x, y, x + width, y + height],
    });
    previousLane = lastLane;
  }
  return piece == header.indexStart && label == header.hiddenStart ? pages : [];
}

/** Reads the section, in a file of `fileEnd` bytes, or gives what is still lacking of it. */
export function openPages(contents: Contents, fileEnd = Infinity): Range[] {
  const { held, layout } = contents;
  const { header } = layout;
  if (pagesOf.has(contents) || !mayHavePages(header)) return [];
  const start = header.length + HEAD_BYTES;
  const head = held.read(header.length, start).slice();
  const word = (at: number) => new DataView(head.buffer).getInt32(at, true);
  const isHere = head.length == HEAD_BYTES;
  const isOurs =
    isHere &&
    String.fromCharCode(...head.subarray(0, 8)) == "BMMSPAGE" &&
    crc32(head.subarray(0, 20)) == word(20);
  const end = isOurs ? start + word(8) : start;
  const lacking = held.gaps(header.length, end);
  if (lacking.length && end <= fileEnd) return lacking;
  const body = held.read(start, end);
  pagesOf.set(contents, isOurs && crc32(body) == word(16) ? readPages(header, body) : []);
  return [];
}

/**
 * Tells the directory where the pieces before `limit` lie, for the lanes that `windows` of each level touch. Gives
 * the ranges to feed before asking again, or undefined if the stream has no pages.
 */
export function locate(
  contents: Contents,
  windows: Box[],
  limit: number,
  fileEnd?: number,
): Range[] | undefined {
  const { layout, directory, held } = contents;
  const section = openPages(contents, fileEnd);
  const pages = pagesOf.get(contents);
  if (!pages?.length) return section.length ? section : undefined;
  const known = directory.update(held);
  const unknown = pages.filter(({ pieces }) => pieces[1] > known && pieces[0] < limit);
  const lacking = new Set<Page>();
  windows.forEach((window, above) => {
    const level = Math.min(above, layout.rootLevel);
    const [left, top, right, bottom] = reduced(window, layout.header.precinctBits);
    const places = layout.places(level, window);
    // A lane's pieces count only up to the first page that might have one and is not here.
    let isBlocked = false;
    for (const page of unknown) {
      if (level < page.finest || level > page.coarsest) continue;
      const [x, y, xEnd, yEnd] = page.corners.map((edge) => Math.ceil(edge / 2 ** (level - 1)));
      if (Math.max(x, left) >= Math.min(xEnd, right) || Math.max(y, top) >= Math.min(yEnd, bottom)) continue;
      if (!page.directory && !held.gaps(...page.labels).length) {
        page.directory = new Directory(layout, page.pieces[0], page.labels[0], page.previousLane);
        page.directory.update(held, page.pieces[1]);
      }
      if (!page.directory) lacking.add(page);
      isBlocked ||= !page.directory;
      for (const [, , , lane] of isBlocked ? [] : places) {
        for (const piece of page.directory?.pieces[lane] ?? []) directory.add(lane, piece);
      }
    }
  });
  return [...lacking].map(({ labels }) => labels);
}
