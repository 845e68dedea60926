/**
 * What an element shows: a canvas while the picture sharpens, and then an <img> of the same pixels. Only an <img>
 * counts as the Largest Contentful Paint, and can be saved in every browser. It doubles the memory, so once the
 * page has scrolled, which ends the search for that paint, it is made only when a pointer comes.
 */
import type { Picture } from "../decoder/renderer.js";
import { bitmapOf } from "../painting/bitmap.js";
import { imageDataOf, isWideScreen } from "../painting/gamut.js";
import { hasStrictPolicy } from "../standalone.js";

let blobsForbidden = false;
let scrolled = false;
const noteScroll = () => (scrolled = true);

export class Screen {
  readonly canvas: HTMLCanvasElement = Object.assign(document.createElement("canvas"), { width: 0 });
  #image?: HTMLImageElement;
  /** New for each finished picture. */
  #finished?: object;

  constructor() {
    addEventListener("scroll", noteScroll, { once: true, capture: true });
    this.canvas.onpointerenter = () => this.#layImage();
  }

  draw(pixels: Picture): void {
    const { width, height } = pixels;
    this.dropImage();
    Object.assign(this.canvas, { width, height });
    // A canvas keeps its first colour space, and the element's next picture may be a wide one.
    const colorSpace = isWideScreen() ? "display-p3" : "srgb";
    this.canvas.getContext("2d", { colorSpace })?.putImageData(imageDataOf(pixels), 0, 0);
  }

  /** Call with what was drawn last, if no sharper picture is to come. `bright` may give it in HDR. */
  finish(pixels: Picture, bright?: Promise<unknown>): void {
    const finished = (this.#finished = {});
    if (!scrolled) this.#layImage(pixels);
    void bright?.then((picture) => {
      if (this.#finished != finished || !(picture instanceof Blob)) return;
      this.dropImage();
      this.#finished = finished;
      this.#layImage(picture);
    });
  }

  #layImage(pixels?: Picture | Blob): void {
    if (!this.#finished || this.#image || blobsForbidden || hasStrictPolicy()) return;
    const { canvas } = this;
    pixels ??= canvas.getContext("2d")?.getImageData(0, 0, canvas.width, canvas.height);
    if (!pixels) return;
    const src = URL.createObjectURL(pixels instanceof Blob ? pixels : bitmapOf(pixels));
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
    this.#finished = undefined;
    if (!image) return;
    this.#image = undefined;
    image.onload = image.onerror = null;
    image.remove();
    URL.revokeObjectURL(image.src);
    this.canvas.style.opacity = "";
  }
}
