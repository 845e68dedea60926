/** A browser prints as soon as `beforeprint` returns, so a picture that is not here yet is fetched and decoded at once. */
import { MAX_HEADER_BYTES } from "../decoder/header.js";
import { plainDecoder } from "../decoder/plain.js";
import type { Picture } from "../decoder/renderer.js";
import type { Range } from "../network/ranges.js";
import { FIRST_KILOBYTE, type Download } from "../network/download.js";
import { needsOf } from "../painting/needs.js";
import type { Surface } from "../painting/painting.js";

/** Throws if the picture cannot be had. */
export function renderNow(
  download: Download,
  surface: Surface & Required<Pick<Surface, "regionOf">>,
): Picture | undefined {
  if (!download.header) fetchNow(download, [[0, Math.max(FIRST_KILOBYTE, MAX_HEADER_BYTES)]]);
  if (!download.header) return;
  const needs = needsOf(download.header, surface.regionOf(download.header), surface.display());
  while (fetchNow(download, surface.rangesFor?.(needs) ?? [[0, needs.bytes]]));

  const decoder = plainDecoder();
  for (const chunk of download.chunks) decoder.feed(...chunk);
  return decoder.render({ scale: 2 ** needs.level, region: needs.region }, needs.size);
}

/** Whether that brought new bytes. */
function fetchNow(download: Download, ranges: Range[]): boolean {
  const before = download.held;
  for (const range of ranges)
    for (const [start, end] of download.lacking([range])) {
      const request = new XMLHttpRequest();
      request.open("GET", download.url, false);
      request.withCredentials = download.credentials == "include";
      request.setRequestHeader("Range", `bytes=${start}-${end - 1}`);
      // A request that blocks can only give text. In this encoding each letter's low byte is the file's.
      request.overrideMimeType("text/plain; charset=x-user-defined");
      request.send();
      if (request.status != 200 && request.status != 206) return false;
      const bytes = Uint8Array.from(request.responseText, (letter) => letter.charCodeAt(0));
      download.feed(bytes, request.status == 206 ? start : 0);
    }
  return download.held > before;
}
