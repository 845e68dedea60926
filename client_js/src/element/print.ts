/** A browser prints as soon as `beforeprint` returns, so a picture that is not here yet is fetched and decoded at once. */
import { MAX_HEADER_BYTES } from "../decoder/header.js";
import { plainDecoder } from "../decoder/plain.js";
import type { Picture } from "../decoder/renderer.js";
import { fetchNow } from "../network/blocking.js";
import type { Range } from "../network/ranges.js";
import { FIRST_KILOBYTE, type Download } from "../network/download.js";
import { needsOf } from "../painting/needs.js";
import type { Surface } from "../painting/painting.js";

/** Throws if the picture cannot be had. */
export function renderNow(
  download: Download,
  surface: Surface & Required<Pick<Surface, "regionOf">>,
): Picture | undefined {
  if (!download.header) extend(download, [[0, Math.max(FIRST_KILOBYTE, MAX_HEADER_BYTES)]]);
  if (!download.header) return;
  const needs = needsOf(download.header, surface.regionOf(download.header), surface.display());
  while (extend(download, surface.rangesFor?.(needs) ?? [[0, needs.bytes]]));

  const decoder = plainDecoder();
  for (const chunk of download.chunks) decoder.feed(...chunk);
  return decoder.render({ scale: 2 ** needs.level, region: needs.region }, needs.size);
}

/** Whether that brought new bytes. */
function extend(download: Download, ranges: Range[]): boolean {
  const before = download.held;
  for (const range of ranges)
    for (const gap of download.lacking([range])) {
      const chunk = fetchNow(download.url, download.credentials, gap);
      if (!chunk) return false;
      download.feed(...chunk);
    }
  return download.held > before;
}
