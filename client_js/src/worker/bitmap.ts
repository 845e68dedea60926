import type { Header } from "../decoder/header.js";
import type { Picture } from "../decoder/renderer.js";
import { fromBase64 } from "../text.js";

const FILE_HEADER = 14;
const INFO_HEADER = 124;
const BIT_FIELDS = 3;
const SRGB = 0x73524742;
const EMBEDDED_PROFILE = 0x4d424544;
/** ICC: a name, the white point, the primaries of Display P3 and the curve of sRGB. */
const P3_PROFILE =
  "AAABgAAAAAAEIAAAbW50clJHQiBYWVogAAAAAAAAAAAAAAAAYWNzcAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAPbWAAEAAAAA0y0AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAJZGVzYwAAAPAAAAAgY3BydAAAAPAAAAAgd3RwdAAAARAAAAAUclhZWgAAASQAAAAUZ1hZWgAAATgAAAAUYlhZWgAAAUwAAAAUclRSQwAAAWAAAAAgZ1RSQwAAAWAAAAAgYlRSQwAAAWAAAAAgbWx1YwAAAAAAAAABAAAADGVuVVMAAAAEAAAAHABQADNYWVogAAAAAAAA9tYAAQAAAADTLVhZWiAAAAAAAACD3wAAPb////+7WFlaIAAAAAAAAEq/AACxNwAACrlYWVogAAAAAAAAKDgAABELAADIuXBhcmEAAAAAAAMAAAACZmYAAPKnAAANWQAAE9AAAApb";

/** The pixels as a BMP file, which is the one format that an <img> takes with nothing to compute. */
export function bitmapOf({ width, height, data, colorSpace }: Picture, header?: Header): Blob {
  const opaque = !!header && header.channels % 2 == 1;
  const start = FILE_HEADER + INFO_HEADER;
  const words = new Int32Array((start - 2) / 4);
  const onePlaneOf32Bits = 1 | (32 << 16);
  const masks = [0xff, 0xff00, 0xff0000, opaque ? 0 : 0xff000000];
  const isP3 = colorSpace == "display-p3";
  const profile = fromBase64(isP3 ? P3_PROFILE : "");
  words.set([start + data.length + profile.length, 0, start]);
  // A negative height says that rows run from the top.
  words.set(
    [
      INFO_HEADER,
      width,
      -height,
      onePlaneOf32Bits,
      BIT_FIELDS,
      data.length,
      0,
      0,
      0,
      0,
      ...masks,
      isP3 ? EMBEDDED_PROFILE : SRGB,
    ],
    3,
  );
  if (isP3) words.set([INFO_HEADER + data.length, profile.length], words.length - 3);
  return new Blob(["BM", words, data, profile], { type: "image/bmp" });
}

let honoured: Promise<boolean> | undefined;

/** Whether Display P3 pixels would show as such. A browser that ignored a BMP's profile would show them dull. */
export const showsP3 = (): Promise<boolean> => (honoured ??= redGrows().catch(() => false));

async function redGrows(): Promise<boolean> {
  const data = Uint8ClampedArray.of(128, 0, 0, 255);
  const context = new OffscreenCanvas(1, 1).getContext("2d");
  context?.drawImage(
    await createImageBitmap(bitmapOf({ width: 1, height: 1, data, colorSpace: "display-p3" })),
    0,
    0,
  );
  return (context?.getImageData(0, 0, 1, 1).data[0] ?? 0) > 132;
}
