/**
 * What an element shows: a canvas while the picture sharpens, and then an <img> of the same pixels. Only an <img>
 * counts as the Largest Contentful Paint, and can be saved in every browser. It doubles the memory, so once the
 * page has scrolled, which ends the search for that paint, it is made only when a pointer comes.
 */
import type { Picture } from "../decoder/renderer.js";
import { bitmapOf } from "../painting/bitmap.js";
import { hasStrictPolicy } from "../standalone.js";

let blobsForbidden = false;
let scrolled = false;
const noteScroll = () => (scrolled = true);

export class Screen {
  readonly canvas: HTMLCanvasElement = Object.assign(document.createElement("canvas"), { width: 0 });
  #image?: HTMLImageElement;
  #finished = false;

  constructor() {
    addEventListener("scroll", noteScroll, { once: true, capture: true });
    this.canvas.onpointerenter = () => this.#layImage();
  }

  draw({ width, height, data }: Picture): void {
    this.dropImage();
    Object.assign(this.canvas, { width, height });
    this.canvas.getContext("2d")?.putImageData(new ImageData(data, width), 0, 0);
  }

  /** Call with what was drawn last, if no better picture is to come. */
  finish(pixels: Picture): void {
    this.#finished = true;
    if (!scrolled) this.#layImage(pixels);
  }

  #layImage(pixels?: Picture): void {
    if (!this.#finished || this.#image || blobsForbidden || hasStrictPolicy()) return;
    const { canvas } = this;
    pixels ??= canvas.getContext("2d")?.getImageData(0, 0, canvas.width, canvas.height);
    if (!pixels) return;
    const src = URL.createObjectURL(bitmapOf(pixels));
    const image = (this.#image = Object.assign(new Image(), { src, alt: "", draggable: false }));
    image.onload = () => {
      this.canvas.after(image);
      // Or it would show through where the picture is clear.
      this.canvas.style.opacity = "0";
    };
    image.onerror = () => (blobsForbidden = true);
  }

  clear(): void {
    this.dropImage();
    this.canvas.width &&= 0;
  }

  /** Call also when the element leaves its document: a blob lives for as long as its URL does. */
  dropImage(): void {
    const image = this.#image;
    this.#finished = false;
    if (!image) return;
    this.#image = undefined;
    image.onload = image.onerror = null;
    image.remove();
    URL.revokeObjectURL(image.src);
    this.canvas.style.opacity = "";
  }
}
