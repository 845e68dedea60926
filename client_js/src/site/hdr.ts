import type { Picture } from "../decoder/renderer.js";
import type { brighten } from "../hdr/brighten.js";
import { wantsHdr } from "../hdr/wanted.js";
import type { Download } from "../network/download.js";
import { page } from "./page.js";
import { runtime } from "./streams.js";

/** `take` gets the picture with its gain map, or nothing if only the original can show that. */
export function offerHdr(download: Download, pixels: Picture, take: (picture?: Blob) => unknown): void {
  if (!wantsHdr(download)) return;
  (import(page.options.hdr ?? "") as Promise<{ brighten: typeof brighten }>)
    .then((module) => module.brighten(runtime, download, pixels))
    .then((found) => found && take(found instanceof Blob ? found : undefined))
    .catch(() => undefined);
}
