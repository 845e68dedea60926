/** Adds a stream's gain map to its finished picture. A site's loader imports this only when it needs it. */
import { Reader, readHeader } from "../decoder/header.js";
import type { Region } from "../decoder/view.js";
import type { Download } from "../network/download.js";
import type { Runtime } from "../runtime.js";
import type { Painted } from "../worker/messages.js";
import { joinGainMap } from "./jpeg.js";
import { findSection, type Section } from "./sections.js";

/** The metadata and the map's header fit in this. */
const START_BYTES = 512;
const JPEG_QUALITY = 0.95;

/** The picture has a gain map, but a script has no way to show it here. */
export const NO_WAY = "no way";

const sections = new WeakMap<Download["chunks"], Promise<Section | undefined>>();

/** `pixels` show `region`. Undefined if there is no gain map, or it cannot be had. */
export async function brighten(
  runtime: Runtime,
  download: Download,
  pixels: Painted,
  region?: Region,
): Promise<Blob | typeof NO_WAY | undefined> {
  const { pool } = runtime;
  const { chunks, header } = download;
  try {
    sections.set(chunks, sections.get(chunks) ?? findSection(runtime, download, "GAIN"));
    const section = await sections.get(chunks);
    const start = await section?.read(START_BYTES);
    if (!header || !section || !start) return;
    // Browsers learnt this property and the standard's gain maps together. A JPEG has no alpha.
    if (!CSS.supports("dynamic-range-limit", "no-limit") || header.channels % 2 == 0) return NO_WAY;

    const reader = new Reader(start);
    const streamStart = reader.varint() + reader.position;
    const map = readHeader(start.subarray(streamStart));
    if (!map) return;
    const stretch = [map.width / header.width, map.height / header.height];
    const [x, y, width, height] = (region ?? [0, 0, header.width, header.height]).map(
      (length, at) => length * stretch[at % 2],
    );
    // As cameras do, the map is shown at about half the picture's size.
    const level = Math.max(Math.floor(Math.log2((2 * width) / pixels.width)), 0);
    const body = await section.read(streamStart + map.scales[Math.min(level, map.scales.length - 1)]);
    if (!body) return;

    const scale = 2 ** level;
    const [left, top] = [x, y].map((edge) => Math.floor(edge / scale) * scale);
    const [right, bottom] = [Math.min(x + width, map.width), Math.min(y + height, map.height)].map(Math.ceil);
    const stream: Download["chunks"] = [[body.subarray(streamStart), 0]];
    const gains = await pool.render(
      { chunks: stream },
      { scale, region: [left, top, right - left, bottom - top] },
    );
    pool.forget(stream);
    if (!gains.pixels) return;
    const part: Region = [(x - left) / scale, (y - top) / scale, width / scale, height / scale];
    const [first, second] = await Promise.all([jpegOf(pixels), jpegOf(gains.pixels, part)]);
    return joinGainMap(first, second, start.subarray(reader.position, streamStart));
  } catch {
    sections.delete(chunks);
  }
}

async function jpegOf(
  { width, height, data, colorSpace, bitmap: file }: Painted,
  part?: Region,
): Promise<Blob> {
  const [x, y, across, down] = part ?? [0, 0, width, height];
  const canvas = new OffscreenCanvas(Math.ceil(across), Math.ceil(down));
  const bitmap = await createImageBitmap(file ?? new ImageData(data, width, height, { colorSpace }));
  canvas
    .getContext("2d", { colorSpace })
    ?.drawImage(bitmap, x, y, across, down, 0, 0, canvas.width, canvas.height);
  bitmap.close();
  return canvas.convertToBlob({ type: "image/jpeg", quality: JPEG_QUALITY });
}
