import type { Download } from "../network/download.js";
import { loadAhead } from "../dom.js";
import type { Painted } from "../worker/messages.js";
import { fallbackOf } from "./failure.js";
import { page } from "./page.js";
import { type Display, displayOf } from "../painting/needs.js";
import type { Painting, Surface } from "../painting/painting.js";
import type { Position } from "../painting/watch.js";
import { dropRatio, holdRatio, ratioFor } from "./aspect-ratio.js";
import { offerHdr } from "./hdr.js";
import {
  type Candidate,
  credentialsOf,
  type Entry,
  entryOf,
  offer,
  markOf,
  showPlaceholder,
} from "./markup.js";
import { downloadOf, runtime, worthShowing } from "./streams.js";

/** A transform that enlarges by less than this is an effect, such as on hover, and not a closer look. */
const CLOSER_LOOK = 1.25;

/** What a page's scripts can read as `img.bmmv`, for as long as it shows the stream. */
export interface Progress {
  loaded: number;
  total: number;
  complete: boolean;
  /** The stream's bytes so far. */
  prefix(): Uint8Array;
}

export type ProgressiveImage = HTMLImageElement & { bmmv?: Progress };

interface Paint {
  bitmap: Blob;
  width: number;
  height: number;
}

/** The last paint of each stream that is on show, with which another <img> of it begins. */
const latest = new WeakMap<Download, Paint>();

/** Shows one stream in a real <img>, as blobs in the `srcset` of the <img> itself or of one of its <source>s. */
export class ImageSurface implements Surface {
  readonly painting: Painting;
  readonly troubled: Surface["troubled"];
  readonly failed: Surface["failed"];
  readonly takesBitmaps = true;
  readonly smoothBelow = 150_000;
  /** The attribute that it was made for. */
  readonly text?: string;
  readonly #entry: Entry;
  /** The latest paint, which may still be loading, and the one that is in the `srcset`. */
  #paint?: Paint;
  #shown?: Paint & { url: string };
  #ratio: string;
  /** Whether the picture's natural size has a say in how large it shows. */
  #atNaturalSize = true;
  #measured = "";
  #ended = false;

  constructor(
    readonly image: ProgressiveImage,
    readonly candidate: Candidate,
  ) {
    this.text = candidate.dataset.bmmv;
    const entry = (this.#entry = entryOf(candidate));
    const download = downloadOf(entry, credentialsOf(image));
    this.#ratio = `${entry.width}/${entry.height}`;
    ({ troubled: this.troubled, failed: this.failed } = fallbackOf(image, () => !this.#ended));
    this.painting = new runtime.Painting(download, this);
    const head = latest.get(download);
    if (head) void this.#present(head);
  }

  get worthShowing(): number {
    return worthShowing(this.#entry);
  }

  get #isCurrent(): boolean {
    return this.candidate.dataset.bmmv == this.text;
  }

  /** An <img> whose placeholder has not loaded may have no box yet. */
  moveTo(position: Position): void {
    const empty = position.priority && !this.image.naturalWidth && !this.image.clientWidth;
    this.painting.moveTo(empty ? { ...position, priority: 0, kept: true } : position);
  }

  display(): Display {
    const { image } = this;
    const { width, height } = this.#entry;
    const enlarged = image.getBoundingClientRect().width / image.offsetWidth;
    const display = displayOf(image, (visualViewport?.scale ?? 1) * (enlarged > CLOSER_LOOK ? enlarged : 1));
    this.#readStyles(display);
    // The natural size is the original's whatever is painted, so these two need no pixels of their own.
    if (display.fit == "none")
      display.box = [image.naturalWidth * devicePixelRatio, image.naturalHeight * devicePixelRatio];
    if (display.fit == "none" || display.fit == "scale-down") display.fit = "contain";
    // Until its placeholder has loaded, a side that is not set may be anything. With no height, its width decides.
    if (!image.naturalWidth && !image.matches("[width][height]")) {
      display.fit = "contain";
      display.box[1] ||= Math.round((display.box[0] * height) / width);
    }
    // WebKit gives an <img> of no set size the shape of its pixels, so those cannot start out fewer.
    const unsized = !image.matches("[width],[height]") && image.width == image.naturalWidth;
    if (unsized && display.fit == "fill") display.fit = "scale-down";
    return display;
  }

  /** Once for each box, since after a paint it would cost a layout. */
  #readStyles(display: Display): void {
    const { image } = this;
    const measured = JSON.stringify(display);
    if (measured == this.#measured) return;
    this.#measured = measured;
    // Only `computedStyleMap` tells an automatic size from a set one. Without it, any size may be.
    const styles = (image as Partial<Element>).computedStyleMap?.();
    const isAuto = (side: string) => /auto|content/.test(String(styles?.get(side) ?? "auto"));
    this.#atNaturalSize = (isAuto("width") && isAuto("height")) || /none|scale-down/.test(display.fit);
    this.#ratio = ratioFor(image, this.#entry);
    if (image.dataset.bmmvRatio) holdRatio(image, this.#ratio);
  }

  async show(pixels: Painted, loaded: number, total: number, complete: boolean): Promise<void> {
    const { image } = this;
    const { download } = this.painting;
    const paint = pixels as Paint;
    if (!(await this.#present(paint))) return;
    latest.set(download, paint);
    image.bmmv = { loaded, total, complete, prefix: () => download.read() };
    image.dispatchEvent(new ProgressEvent("progress", { lengthComputable: true, loaded, total }));
    if (complete)
      offerHdr(download, pixels, (bitmap) => this.#paint == paint && this.#brighten(paint, bitmap));
  }

  #brighten(paint: Paint, bitmap?: Blob): void {
    if (bitmap) return void this.#present({ ...paint, bitmap });
    if (this.#isCurrent) page.fallBack(this.image, "original");
  }

  /** Whether it is now shown. */
  async #present(paint: Paint): Promise<boolean> {
    const url = URL.createObjectURL(paint.bitmap);
    this.#paint = paint;
    const { decoding, loading, crossOrigin } = this.image;
    // A lazy <img> would load it only once it is close to the screen, which after a jump is too late.
    if (decoding == "async" || loading == "lazy" || this.#atNaturalSize)
      await loadAhead(url + markOf(this.candidate), decoding == "async", crossOrigin);
    const current = this.#paint == paint && this.#isCurrent;
    const unused = current ? this.#shown?.url : url;
    if (current) {
      this.#shown = { ...paint, url };
      this.restore();
    }
    URL.revokeObjectURL(unused ?? "");
    return current;
  }

  /** Puts the last paint in the `srcset`, where the page may have overwritten it. */
  restore(): void {
    const { image, candidate } = this;
    if (!this.#shown || candidate.srcset.startsWith(this.#shown.url)) return;
    const { width, height, url } = this.#shown;
    if (width * this.#entry.height == height * this.#entry.width) dropRatio(image);
    else holdRatio(image, this.#ratio);
    offer(candidate, url, width);
  }

  clear(): void {
    const { image, candidate } = this;
    const { download } = this.painting;
    const url = this.#shown?.url;
    if (latest.get(download) == this.#paint) latest.delete(download);
    this.#paint = this.#shown = undefined;
    if (!url) return;
    if (this.#isCurrent && candidate.srcset.startsWith(url)) showPlaceholder(candidate);
    delete image.bmmv;
    dropRatio(image);
    // A menu that is open, or a copy of the <img>, may still name it.
    if (this.#isCurrent && image.isConnected) URL.revokeObjectURL(url);
    else setTimeout(() => URL.revokeObjectURL(url), 30_000);
  }

  /** Paints no more, and leaves the element's `srcset` to the caller. */
  rest(): void {
    this.painting.end();
    this.#paint = this.#shown = undefined;
  }

  end(): void {
    this.#ended = true;
    this.painting.end();
    this.clear();
    page.fallBack(this.image);
  }
}
