/** What each format shows when only the first `count` bytes of its file have arrived. */
import { create } from "./dom.js";

export type Bytes = Uint8Array<ArrayBuffer>;
export type DrawPrefix = (count: number) => Promise<void>;
type Format = (file: Bytes, context: CanvasRenderingContext2D) => DrawPrefix;

export function pixelsOf(context: CanvasRenderingContext2D): Uint8ClampedArray {
  return context.getImageData(0, 0, context.canvas.width, context.canvas.height).data;
}

/** Resolves to the element once it has loaded, or to nothing if it cannot. */
function loaded<Image extends HTMLElement>(image: Image): Promise<Image | undefined> {
  return new Promise((resolve) => {
    image.onload = () => resolve(image);
    image.onerror = () => resolve(undefined);
  });
}

export async function decodeNatively(bytes: Bytes): Promise<HTMLImageElement | undefined> {
  const src = URL.createObjectURL(new Blob([bytes]));
  const image = await loaded(create("img", { src }));
  URL.revokeObjectURL(src);
  return image;
}

function draw(context: CanvasRenderingContext2D, image?: CanvasImageSource): void {
  const { width, height } = context.canvas;
  context.clearRect(0, 0, width, height);
  if (image) context.drawImage(image, 0, 0, width, height);
}

const jpeg: Format = (file, context) => async (count) =>
  draw(context, await decodeNatively(file.subarray(0, count)));

/**
 * Browsers paint a WebP row by row as it arrives, but refuse one that has ended early. So the missing bytes
 * are given as zeros, and the picture is cut off at the first row that they spoil.
 */
const webp: Format = (file, context) => {
  let whole: Uint8ClampedArray | undefined;
  return async (count) => {
    if (!whole) {
      draw(context, await decodeNatively(file));
      whole = pixelsOf(context);
    }
    draw(context, await decodeNatively(file.slice().fill(0, count)));
    const { width, height } = context.canvas;
    const pixels = pixelsOf(context);
    let same = 0;
    while (same < pixels.length && pixels[same] == whole[same]) same++;
    context.clearRect(0, Math.floor(same / 4 / width), width, height);
  };
};

/** An element with a preview and no `src` decodes just those bytes, in its Worker. */
const bmmv: Format = (file, context) => async (count) => {
  const { width, height } = context.canvas;
  const preview = btoa(Array.from(file.subarray(0, count), (byte) => String.fromCharCode(byte)).join(""));
  const image = create("bmmv-image", { preview, loading: "eager" });
  image.style.cssText = `position:fixed;visibility:hidden;width:${width / devicePixelRatio}px;height:${height / devicePixelRatio}px`;
  // Fewer bytes than this may not hold a header.
  if (count >= Math.min(64, file.length))
    draw(context, (await loaded(document.body.appendChild(image)))?.canvas);
  else draw(context);
  image.remove();
};

export const FORMATS: Record<string, Format> = { jpeg, webp, bmmv };
