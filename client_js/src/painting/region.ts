/** Which bytes a part of a picture needs. */
import { missing } from "../decoder/missing.js";
import { Stream } from "../decoder/stream.js";
import type { Range } from "../network/ranges.js";
import type { Download } from "../network/download.js";
import type { Needs } from "./needs.js";

/** A region that holds most of the picture is cheaper as a prefix, which needs no index and has no gaps. */
const MOST_OF_THE_PICTURE = 0.6;

const indexes = new WeakMap<Download["chunks"], { stream: Stream; fed: number }>();

export function rangesOfRegion({ header, chunks }: Download, { region, level }: Needs): Range[] | undefined {
  if (!header || region[2] * region[3] >= MOST_OF_THE_PICTURE * header.width * header.height) return;
  const index = indexes.get(chunks) ?? { stream: new Stream(), fed: 0 };
  indexes.set(chunks, index);
  while (index.fed < chunks.length) index.stream.feed(...chunks[index.fed++]);
  return missing(index.stream, { scale: 2 ** level, region });
}
