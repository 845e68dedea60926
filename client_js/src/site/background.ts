/** Streams a CSS background picture, by setting the variable that `bmmv site` has put around its URL. */
import { loadAhead } from "../dom.js";
import type { Display } from "../painting/needs.js";
import type { Painting, Surface } from "../painting/painting.js";
import type { Painted } from "../worker/messages.js";
import { fallbackOf } from "./failure.js";
import { offerHdr } from "./hdr.js";
import {
  backgroundsOf,
  type Entry,
  offerBackground,
  OURS,
  parseEntry,
  placeholderOf,
  stylesOf,
} from "./markup.js";
import { downloadOf, runtime, worthShowing } from "./streams.js";

const followed = new WeakMap<Element, Background[]>();

class Background implements Surface {
  readonly painting: Painting;
  readonly takesBitmaps = true;
  readonly troubled: Surface["troubled"];
  readonly failed: Surface["failed"];
  #url = "";

  constructor(
    readonly element: HTMLElement,
    readonly name: string,
    readonly entry: Entry,
  ) {
    const isOurs = () => !!followed.get(element)?.includes(this);
    ({ troubled: this.troubled, failed: this.failed } = fallbackOf(element, isOurs));
    this.painting = new runtime.Painting(downloadOf(entry), this);
  }

  get worthShowing(): number {
    return worthShowing(this.entry);
  }

  /** The style that shows it, unless a media query or another rule has chosen another picture. */
  get style(): CSSStyleDeclaration | undefined {
    return stylesOf(this.element).find(({ backgroundImage }) =>
      backgroundImage.includes(`${OURS}${this.name}`),
    );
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

  async show(pixels: Painted, _loaded: number, _total: number, finished: boolean): Promise<void> {
    const { download } = this.painting;
    const url = await this.#present(pixels.bitmap as Blob, pixels.width);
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
    if (this.#url == url && !this.painting.ended)
      offerBackground(this.element, this.name, this.entry, url, width);
    URL.revokeObjectURL(earlier);
    return url;
  }

  clear(): void {
    const [url, width] = placeholderOf(this.entry);
    const shown = this.element.style.getPropertyValue(this.name);
    if (!shown.includes(url)) offerBackground(this.element, this.name, this.entry, url, width);
    URL.revokeObjectURL(this.#url);
    this.#url = "";
  }
}

export function endBackgrounds(element: HTMLElement): void {
  if (!followed.has(element)) return;
  for (const { painting } of followed.get(element) ?? []) painting.end();
  followed.delete(element);
  runtime.unwatch(element);
}

export function followBackgrounds(element: HTMLElement): void {
  endBackgrounds(element);
  const backgrounds = backgroundsOf(element).map(
    ([name, text]) => new Background(element, name, parseEntry(text)),
  );
  if (!backgrounds.length) return;
  followed.set(element, backgrounds);
  runtime.watch(element, (position) => {
    if (!element.isConnected) return endBackgrounds(element);
    for (const { painting, style } of backgrounds)
      painting.moveTo(style ? position : { ...position, priority: 0 });
  });
}
