/** Finds a section after a stream's end, as docs/format.md specifies, and fetches nothing of the others. */
import { crc32 } from "../decoder/checksum.js";
import type { Download } from "../network/download.js";
import { partAt } from "../network/parts.js";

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

/** Keeps one run of the file, and extends it or moves on. Past the file's end it gives fewer bytes. */
function readerOf(download: Download): (start: number, end: number) => Promise<Uint8Array> {
  let latest: Run = { bytes: new Uint8Array(), offset: 0, endsFile: false };
  return async (start, end) => {
    let run = latest;
    if (start < run.offset || (start > endOf(run) && !run.endsFile))
      run = await fetchRun(download, start, end);
    while (endOf(run) < end && !run.endsFile) {
      const more = await fetchRun(download, endOf(run), end);
      const joined = new Blob([run.bytes, more.bytes.subarray(endOf(run) - more.offset)]);
      run = { ...more, bytes: new Uint8Array(await joined.arrayBuffer()), offset: run.offset };
    }
    latest = run;
    return run.bytes.subarray(start - run.offset, end - run.offset);
  };
}

interface Run {
  bytes: Uint8Array<ArrayBuffer>;
  offset: number;
  endsFile: boolean;
}

const endOf = ({ bytes, offset }: Run): number => offset + bytes.length;

async function fetchRun({ url, credentials, inParts }: Download, start: number, end: number): Promise<Run> {
  const [address, [first, last]] = inParts
    ? partAt(url, start)
    : [url, [start, Math.max(end, start + BLOCK_BYTES)]];
  const headers: HeadersInit = inParts ? {} : { Range: `bytes=${first}-${last - 1}` };
  const response = await fetch(address, { headers, credentials, priority: "low" });
  const bytes = new Uint8Array(response.ok ? await response.arrayBuffer() : new ArrayBuffer(0));
  const isWhole = response.status == 200 && !inParts;
  return { bytes, offset: isWhole ? 0 : first, endsFile: isWhole || first + bytes.length < last };
}
