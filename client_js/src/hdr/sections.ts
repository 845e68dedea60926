/** Finds a section after a stream's end, as docs/format.md specifies, and fetches nothing of the others. */
import type { Download } from "../network/download.js";

const HEAD_BYTES = 24;
/** Enough for a credit, the next section's head and a thumbnail's gain map, in one round trip. */
const BLOCK_BYTES = 4096;
/** How far it looks for the next section after a damaged head. */
const MOST_SEARCHED = 8 * BLOCK_BYTES;

export interface Section {
  length: number;
  /** The first bytes of its body. Undefined if they are cut, or are all of it and damaged. */
  read(count: number): Promise<Uint8Array | undefined>;
}

export async function findSection(download: Download, type: string): Promise<Section | undefined> {
  const read = readerOf(download);
  let searched = 0;
  for (let at = download.header?.length ?? 0; ;) {
    const head = await read(at, at + HEAD_BYTES);
    if (head.length < HEAD_BYTES) return;
    const numbers = new DataView(head.buffer, head.byteOffset);
    if (crc32(head.subarray(0, 20)) != numbers.getUint32(20, true)) {
      if (++searched > MOST_SEARCHED) return;
      at++;
      continue;
    }
    const start = at + HEAD_BYTES;
    const length = Number(numbers.getBigUint64(8, true));
    at = start + length;
    if (String.fromCharCode(...head.subarray(0, 8)) != `BMMS${type}`) continue;
    return {
      length,
      async read(count) {
        const wanted = Math.min(count, length);
        const body = await read(start, start + wanted);
        const isSound = wanted < length || crc32(body) == numbers.getUint32(16, true);
        return body.length == wanted && isSound ? body : undefined;
      },
    };
  }
}

/** Keeps one run of the file, and extends it or moves on. Past the file's end it gives fewer bytes. */
function readerOf({ url, credentials }: Download): (start: number, end: number) => Promise<Uint8Array> {
  let held = new Uint8Array();
  let from = 0;
  let fileEnd = Infinity;
  return async (start, end) => {
    const continues = start >= from && start <= from + held.length;
    if (!continues || Math.min(end, fileEnd) > from + held.length) {
      const kept = continues ? held.subarray(start - from) : new Uint8Array();
      const last = Math.max(end, start + kept.length + BLOCK_BYTES);
      const headers = { Range: `bytes=${start + kept.length}-${last - 1}` };
      const response = await fetch(url, { headers, credentials, priority: "low" });
      const isWhole = response.status == 200;
      const parts = [isWhole ? "" : kept, response.ok ? await response.blob() : ""];
      held = new Uint8Array(await new Blob(parts).arrayBuffer());
      from = isWhole ? 0 : start;
      if (isWhole || from + held.length < last) fileEnd = from + held.length;
    }
    return held.subarray(start - from, end - from);
  };
}

function crc32(bytes: Uint8Array): number {
  let sum = -1;
  for (const byte of bytes) {
    sum ^= byte;
    for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 && 0xedb88320);
  }
  return ~sum >>> 0;
}
