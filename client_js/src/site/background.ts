/** Streams a CSS background picture, by setting the variable that `bmmv site` has put around its URL. */
import type { Picture } from "../decoder/renderer.js";
import { bitmapOf, loadAhead } from "../painting/bitmap.js";
import type { Display } from "../painting/needs.js";
import type { Painting } from "../painting/painting.js";
import { offerHdr } from "./hdr.js";
import { backgroundsOf, type Entry, offerBackground, OURS, parseEntry, placeholderOf } from "./markup.js";
import { downloadOf, runtime, worthShowing } from "./streams.js";

const followed = new WeakMap<Element, Background[]>();

class Background {
  readonly painting: Painting;
  readonly worthShowing: number;
  #url = "";

  constructor(
    readonly element: HTMLElement,
    readonly name: string,
    readonly entry: Entry,
  ) {
    this.worthShowing = worthShowing(entry);
    this.painting = new runtime.Painting(downloadOf(entry), this);
    this.clear();
  }

  /** The style that shows it, unless a media query or another rule has chosen another picture. */
  get style(): CSSStyleDeclaration | undefined {
    return [null, "::before", "::after"]
      .map((part) => getComputedStyle(this.element, part))
      .find(({ backgroundImage }) => backgroundImage.includes(`${OURS}${this.name}`));
  }

  display(): Display {
    const { element, entry, style } = this;
    const scale = devicePixelRatio * (visualViewport?.scale ?? 1);
    const sizes = style?.backgroundSize ?? "";
    const [width, height] = style?.backgroundAttachment.includes("fixed")
      ? [innerWidth, innerHeight]
      : [element.clientWidth, element.clientHeight];
    // With several layers or any other size, the whole picture is enough.
    if (/^(cover|contain|100%( auto| 100%)?)(, \1)*$/.test(sizes) && width && height)
      return {
        box: [Math.round(width * scale), Math.round(height * scale)],
        fit: sizes == "contain" ? sizes : "cover",
      };
    return { box: [entry.width, entry.height], fit: "scale-down" };
  }

  async show(pixels: Picture, _loaded: number, _total: number, finished: boolean): Promise<void> {
    const { download } = this.painting;
    const url = await this.#present(bitmapOf(pixels, download.header), pixels.width);
    if (!finished) return;
    offerHdr(
      download,
      pixels,
      (picture) => this.#url == url && picture && this.#present(picture, pixels.width),
    );
  }

  async #present(picture: Blob, width: number): Promise<string> {
    const earlier = this.#url;
    const url = (this.#url = URL.createObjectURL(picture));
    await loadAhead(`${url}${OURS}${this.name}`, true);
    if (this.#url == url) offerBackground(this.element, this.name, this.entry, url + OURS, width);
    URL.revokeObjectURL(earlier);
    return url;
  }

  clear(): void {
    const [url, width] = placeholderOf(this.entry);
    const shown = this.element.style.getPropertyValue(this.name);
    if (!shown.includes(url + this.name)) offerBackground(this.element, this.name, this.entry, url, width);
    URL.revokeObjectURL(this.#url);
    this.#url = "";
  }

  failed(error: Error): void {
    console.warn("bmmv shows the original picture.", error);
    this.element.style.removeProperty(this.name);
  }
}

export function followBackgrounds(element: HTMLElement): void {
  for (const { painting } of followed.get(element) ?? []) painting.end();
  const backgrounds = backgroundsOf(element).map(
    ([name, text]) => new Background(element, name, parseEntry(text)),
  );
  followed.set(element, backgrounds);
  runtime.watch(element, (position) => {
    for (const background of backgrounds) {
      // What has failed has no variable, and must not get it back.
      if (background.painting.download.error) continue;
      background.painting.moveTo(background.style ? position : { ...position, priority: 0 });
      if (!element.isConnected) background.painting.end();
    }
    if (!element.isConnected) runtime.unwatch(element);
  });
}
