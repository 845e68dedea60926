/** A canvas, and an <img> that can lie over it: only an <img> can show HDR, or be the Largest Contentful Paint. */
import type { Picture } from "../decoder/renderer.js";
import { imageDataOf, isWideScreen } from "./gamut.js";

let blobsForbidden = false;

export class Screen {
  readonly canvas: HTMLCanvasElement = Object.assign(document.createElement("canvas"), {
    width: 0,
    height: 0,
  });
  image?: HTMLImageElement;
  /** Counts what has been drawn, so that a late picture is not laid over a newer one. */
  #drawn = 0;

  draw(pixels: Picture): void {
    const { width, height } = pixels;
    this.dropImage();
    Object.assign(this.canvas, { width, height });
    // A canvas keeps its first colour space, and its next picture may be a wide one.
    const colorSpace = isWideScreen() ? "display-p3" : "srgb";
    this.canvas.getContext("2d", { colorSpace })?.putImageData(imageDataOf(pixels), 0, 0);
  }

  /** Lays a file of what was drawn last over the canvas, if `coming` gives one. */
  async lay(coming: unknown): Promise<void> {
    const drawn = this.#drawn;
    const file = await coming;
    if (drawn != this.#drawn || !(file instanceof Blob) || blobsForbidden) return;
    const { canvas } = this;
    this.#removeImage();
    const src = URL.createObjectURL(file);
    const image = (this.image = Object.assign(new Image(), { src, alt: "", draggable: false }));
    image.onload = () => {
      image.style.cssText = canvas.style.cssText;
      canvas.after(image);
      // Or it would show through where the picture is clear.
      canvas.style.opacity = "0";
    };
    image.onerror = () => (blobsForbidden = true);
  }

  clear(): void {
    this.dropImage();
    this.canvas.width &&= 0;
  }

  /** Call also when the canvas leaves its document: a blob lives for as long as its URL does. */
  dropImage(): void {
    this.#drawn++;
    this.#removeImage();
  }

  #removeImage(): void {
    const { image } = this;
    if (!image) return;
    this.image = undefined;
    image.onload = image.onerror = null;
    image.remove();
    URL.revokeObjectURL(image.src);
    this.canvas.style.opacity = "";
  }
}
