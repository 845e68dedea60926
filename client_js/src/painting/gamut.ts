/** Display P3, for a stream and a screen that both have colours outside sRGB. */
import type { Picture } from "../decoder/renderer.js";
import { bitmapOf } from "./bitmap.js";

export const isWideScreen = (): boolean => matchMedia("(color-gamut: p3)").matches;

let honoured: Promise<boolean> | undefined;

/** Whether P3 pixels would show as such. A browser that ignored a BMP's profile would show them dull. */
export function showsP3(): Promise<boolean> | false {
  return isWideScreen() && (honoured ??= redGrows().catch(() => false));
}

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

export const imageDataOf = ({ width, height, data, colorSpace }: Picture): ImageData =>
  new ImageData(data, width, height, { colorSpace });
