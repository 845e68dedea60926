/** Finds a section after a stream's end, as docs/format.md specifies, and fetches nothing of the others. */
import { crc32 } from "../decoder/checksum.js";
import type { Download } from "../network/download.js";
import { fetchRanges } from "../network/read.js";
import type { Runtime } from "../runtime.js";

const HEAD_BYTES = 24;
/** Enough for a credit, the next section's head and a thumbnail's gain map, in one round trip. */
const BLOCK_BYTES = 4096;
/** How far it looks for the next section after a damaged head. */
const MOST_SEARCHED = 8 * BLOCK_BYTES;
/** The priority of a section: the sharpness of other pictures matters more. */
const LATER = 0.05;

export interface Section {
  length: number;
  /** The first bytes of its body. Undefined if they are cut, or are all of it and damaged. */
  read(count: number): Promise<Uint8Array | undefined>;
}

export async function findSection(
  { schedule }: Runtime,
  download: Download,
  type: string,
): Promise<Section | undefined> {
  /** Past the file's end it gives fewer bytes. */
  const read = async (start: number, end: number) => {
    if (download.lacking([[start, end]]).length)
      await fetchRanges(schedule, download, () => [[start, Math.max(end, start + BLOCK_BYTES)]], {
        priority: LATER,
      });
    return download.read(end, start);
  };
  let searched = 0;
  for (let at = download.header?.length ?? 0; ;) {
    const head = await read(at, at + HEAD_BYTES);
    if (head.length < HEAD_BYTES) return;
    const numbers = new DataView(head.buffer, head.byteOffset);
    if (crc32(head.subarray(0, 20)) != numbers.getInt32(20, true)) {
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
        const isSound = wanted < length || crc32(body) == numbers.getInt32(16, true);
        return body.length == wanted && isSound ? body : undefined;
      },
    };
  }
}
