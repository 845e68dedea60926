/** Which bytes a part of a picture needs. */
import { missing, piecesOf } from "../decoder/missing.js";
import { mayHavePages, openPages } from "../decoder/pages.js";
import { Stream } from "../decoder/stream.js";
import type { View } from "../decoder/view.js";
import type { Range } from "../network/ranges.js";
import type { Download } from "../network/download.js";
import type { Needs } from "./needs.js";

/** A region that holds most of the picture is cheaper as a prefix, which needs no index and has no gaps. */
export const MOST_OF_THE_PICTURE = 0.6;

const indexes = new WeakMap<Download["chunks"], { stream: Stream; fed: number }>();

/** The download's bytes, read as far as to know where each lane lies. */
function streamOf(download: Download): Stream {
  const { chunks } = download;
  const index = indexes.get(chunks) ?? { stream: new Stream(), fed: 0 };
  const { stream } = index;
  indexes.set(chunks, index);
  while (index.fed < chunks.length) stream.feed(...chunks[index.fed++]);
  const header = stream.contents?.layout.header;
  if (header && mayHavePages(header)) download.piecesOf ??= (view) => piecesOf(streamOf(download), view);
  return stream;
}

/** The ranges that a view still lacks. Ask again once they are here. For `rough`, see `missing`. */
export function rangesOfView(download: Download, view: View, rough = false): Range[] {
  return missing(streamOf(download), view, { fileEnd: download.fileEnd, rough });
}

/** What any region of a large picture begins with. Fetched ahead, it spares the first zoom two round trips. */
export function rangesAheadOfZoom(download: Download): Range[] {
  const { contents } = streamOf(download);
  return contents ? openPages(contents, download.fileEnd) : [];
}

export function rangesOfRegion(
  download: Download,
  { region, level }: Pick<Needs, "region" | "level">,
): Range[] | undefined {
  const { header } = download;
  if (!header || region[2] * region[3] >= MOST_OF_THE_PICTURE * header.width * header.height) return;
  return rangesOfView(download, { scale: 2 ** level, region });
}
