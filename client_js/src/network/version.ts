/**
 * Keeps the bytes of two files at one URL apart. ETags cannot settle it, since replicas and CDNs give the same
 * bytes different ones; a new ETag is only a reason to compare the file's first bytes.
 */
import { FINGERPRINT_BYTES, type Download } from "./download.js";

/** Whether an answer continues the bytes that the download has. */
export async function isSameFile(
  download: Download,
  { headers }: Response,
  signal: AbortSignal,
): Promise<boolean> {
  const version = headers.get("ETag") ?? headers.get("Last-Modified") ?? "";
  const length = Number(headers.get("Content-Range")?.split("/")[1]) || undefined;
  if (length && length != (download.length ??= length)) return false;
  // Before any answer, the bytes here came with the page, which may be older than the file.
  const doubtful = download.versions.size
    ? !download.versions.has(version)
    : length && length != (download.promisedLength ?? download.header?.length);
  if (doubtful && download.prefix && !download.matches(await fetchFingerprint(download, signal)))
    return false;
  download.versions.add(version);
  return true;
}

/** The first bytes of the file that is at the download's URL now. */
export async function fetchFingerprint(
  { url, credentials }: Download,
  signal?: AbortSignal,
): Promise<Uint8Array> {
  const headers = { Range: `bytes=0-${FINGERPRINT_BYTES - 1}` };
  const response = await fetch(url, { headers, credentials, cache: "no-store", signal });
  const body = response.ok && response.body?.getReader();
  if (!body) throw new Error("no fingerprint");
  // A host that ignores Range sends the whole file.
  const start: number[] = [];
  while (start.length < FINGERPRINT_BYTES) {
    const { value } = await body.read();
    if (!value) break;
    start.push(...value.subarray(0, FINGERPRINT_BYTES));
  }
  if (response.status == 200) void body.cancel();
  return Uint8Array.from(start);
}
