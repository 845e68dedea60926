/** Where in Cache Storage a stream's bytes are kept. */
import { expiryOf } from "./signature.js";

export const CACHE = "bmmv";

interface Buckets {
  open(name: string, options: { expires: number }): Promise<{ caches: CacheStorage }>;
}

/** Pages that are not on HTTPS, and sandboxed ones, have none. */
export const storage = ((): CacheStorage | undefined => {
  try {
    return caches;
  } catch {
    return undefined;
  }
})();

/** The bytes of a signed URL are kept only where the browser itself deletes them when the signature expires. */
export async function storageFor(url: string): Promise<CacheStorage | undefined> {
  const expires = expiryOf(url);
  if (!expires || !storage) return storage;
  const { storageBuckets } = navigator as { storageBuckets?: Buckets };
  return (await storageBuckets?.open(`${CACHE}-${expires}`, { expires }))?.caches;
}

/** It never fails: the network has those bytes too. */
export const lookUp = (url: string): Promise<Response | undefined> =>
  storageFor(url)
    .then((found) => found?.match(url, { cacheName: CACHE }))
    .catch(() => undefined);
