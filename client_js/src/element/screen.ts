/**
 * What an element shows: a canvas while the picture sharpens, and then an <img> of the same pixels. Only an <img>
 * counts as the Largest Contentful Paint, and can be saved in every browser. It doubles the memory, so once the
 * page has scrolled, which ends the search for that paint, it is made only when a pointer comes.
 */
import type { Picture } from "../decoder/renderer.js";
import { Screen } from "../painting/screen.js";
import { hasStrictPolicy } from "../standalone.js";
import { bitmapOf } from "../worker/bitmap.js";

let scrolled = false;
const noteScroll = () => (scrolled = true);

export class ElementScreen extends Screen {
  #finished = false;

  constructor() {
    super();
    addEventListener("scroll", noteScroll, { once: true, capture: true });
    this.canvas.onpointerenter = () => this.#layPixels();
  }

  /** Call with what was drawn last, if no sharper picture is to come. */
  finish(pixels: Picture): void {
    this.#finished = true;
    if (!scrolled) this.#layPixels(pixels);
  }

  #layPixels(pixels?: Picture): void {
    if (!this.#finished || this.image || hasStrictPolicy()) return;
    const { canvas } = this;
    pixels ??= canvas.getContext("2d")?.getImageData(0, 0, canvas.width, canvas.height);
    if (pixels) void this.lay(bitmapOf(pixels));
  }

  override dropImage(): void {
    this.#finished = false;
    super.dropImage();
  }
}
