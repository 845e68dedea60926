import type { brighten } from "../hdr/brighten.js";
import { wantsHdr } from "../hdr/wanted.js";
import type { Download } from "../network/download.js";
import type { Painted } from "../worker/messages.js";
import { page } from "./page.js";
import { runtime } from "./streams.js";

let module: Promise<{ brighten: typeof brighten }> | undefined;

/** `take` gets the picture with its gain map, or nothing if only the original can show that. */
export function offerHdr(download: Download, pixels: Painted, take: (picture?: Blob) => unknown): void {
  if (!wantsHdr(download)) return;
  void (module ??= page.script(page.options.hdr))
    .then(({ brighten }) => brighten(runtime, download, pixels))
    .then((found) => found && take(found instanceof Blob ? found : undefined));
}
