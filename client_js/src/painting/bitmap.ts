import type { Header } from "../decoder/header.js";
import type { Picture } from "../decoder/renderer.js";

const FILE_HEADER = 14;
const INFO_HEADER = 108;
const BIT_FIELDS = 3;
const SRGB = 0x73524742;

/** The pixels as a BMP file, which is the one format that an <img> takes with nothing to compute. */
export function bitmapOf({ width, height, data }: Picture, header?: Header): Blob {
  const opaque = !!header && header.channels % 2 == 1;
  const start = FILE_HEADER + INFO_HEADER;
  const words = new Int32Array((start - 2) / 4);
  const onePlaneOf32Bits = 1 | (32 << 16);
  const masks = [0xff, 0xff00, 0xff0000, opaque ? 0 : 0xff000000];
  words.set([start + data.length, 0, start]);
  // A negative height says that rows run from the top.
  words.set(
    [INFO_HEADER, width, -height, onePlaneOf32Bits, BIT_FIELDS, data.length, 0, 0, 0, 0, ...masks, SRGB],
    3,
  );
  return new Blob(["BM", words, data], { type: "image/bmp" });
}

/**
 * Browsers take a loaded picture at once. Otherwise they would size an <img>'s old pixels by its new `srcset` for a
 * moment, and a background or an <img> that decodes asynchronously would be blank. It resolves on failure too.
 */
export function loadAhead(src: string, decode: boolean, crossOrigin: string | null = null): Promise<unknown> {
  const ahead = Object.assign(new Image(), { crossOrigin });
  // A page's boot script would take `src` or `setAttribute` for the page's own doing.
  ahead.setAttributeNS(null, "src", src);
  return new Promise((done) => {
    if (decode) ahead.decode().then(done, done);
    else ahead.onload = ahead.onerror = done;
  });
}
