import { readHeader } from "../decoder/index.js";
import { Place, Source } from "../network/source.js";
import { Painting } from "./painting.js";
import { watch } from "./watch.js";

const ATTRIBUTES = ["src", "preview", "region", "alt", "loading", "width", "height"];

// Rules for :host give way to the page's own, as the width and height attributes of an <img> do.
const STYLE =
  ":host{display:inline-block;width:fit-content;overflow:hidden}:host([hidden]),[hidden]{display:none!important}" +
  "canvas{display:block;width:100%;height:100%;object-fit:inherit;object-position:inherit}";

// Node and Workers import this module too.
const Base = typeof HTMLElement == "undefined" ? (Object as unknown as typeof HTMLElement) : HTMLElement;

/**
 * `<bmmv-image>`: an `<img>` for BMMV streams. It fires `progress` (a ProgressEvent) after each paint,
 * `load` once it first has all that its size needs, and `error` (an ErrorEvent).
 */
export class BmmvImage extends Base {
  /** @internal */
  static observedAttributes = ATTRIBUTES;

  /** The stream's URL. */
  declare src: string;
  /** The stream's first bytes in base64: painted at once and not fetched again. */
  declare preview: string;
  /** "X,Y,W,H" in the picture's pixels: show and fetch only this part. */
  declare region: string;
  declare alt: string;
  /** "eager" loads the picture wherever it is; by default it waits until it is near the viewport. */
  declare loading: string;
  declare width: number;
  declare height: number;

  /** What has been painted. Its size follows the display and may change with each paint. */
  readonly canvas = document.createElement("canvas");

  readonly #sheet = new CSSStyleSheet();
  readonly #fallback = document.createElement("span");
  #painting?: Painting;
  #natural = [0, 0];
  #complete = false;
  #showing = false;
  #broken = false;
  /** The URL that `src` named when it was set. */
  #url = "";
  /** The URL that the preview came with: after a change of `src` alone it is another picture's bytes. */
  #previewUrl = "";
  #stale = false;

  static {
    for (const name of ATTRIBUTES) {
      Object.defineProperty(this.prototype, name, {
        get(this: BmmvImage) {
          const text = this.getAttribute(name) ?? "";
          if (name == "width" || name == "height") return parseInt(text) || 0;
          return name == "src" ? this.#url : text;
        },
        set(this: BmmvImage, value: string) {
          this.setAttribute(name, value);
        },
      });
    }
  }

  constructor() {
    super();
    const root = this.attachShadow({ mode: "open" });
    // A constructed sheet is outside the reach of a Content Security Policy; a <style> is not.
    root.adoptedStyleSheets = [this.#sheet];
    root.append(this.canvas, this.#fallback);
    this.canvas.width = 0;
  }

  /** The picture's (or the region's) own width, or 0 until its header is here. */
  get naturalWidth(): number {
    return this.#natural[0];
  }

  get naturalHeight(): number {
    return this.#natural[1];
  }

  /** Whether `load` or `error` has fired for this picture. */
  get complete(): boolean {
    return this.#complete;
  }

  /** @internal */
  connectedCallback(): void {
    // A property that was set before this module ran would hide the accessor for good.
    for (const name of ATTRIBUTES) {
      const early = Object.getOwnPropertyDescriptor(this, name);
      if (early && Reflect.deleteProperty(this, name)) this.setAttribute(name, early.value as string);
    }
    this.#settleSoon();
  }

  /** @internal */
  disconnectedCallback(): void {
    this.#settleSoon();
  }

  /** @internal */
  attributeChangedCallback(name: string, before: string | null, value: string | null): void {
    if (before == value && !this.#broken) return;
    if (name == "src")
      this.#url = value ? Object.assign(document.createElement("a"), { href: value }).href : "";
    if (name == "preview") this.#previewUrl = "";
    if (name == "src" || name == "preview" || name == "region") {
      this.#stale = true;
      this.#complete = false;
    }
    this.#settleSoon();
  }

  /** Waiting lets `src` and `preview` change together, and lets an element move without losing its bytes. */
  #settleSoon(): void {
    queueMicrotask(() => {
      const previous = this.#painting;
      if (!this.isConnected) this.#painting = undefined;
      else if (this.#stale || !previous) this.#start();
      if (previous != this.#painting) previous?.end();
      this.#restyle();
      watch(this, (place) => this.#painting?.moveTo(this.loading == "eager" ? place || Place.Near : place));
    });
  }

  #start(): void {
    const url = this.#url;
    this.#previewUrl ||= url;
    const preview = this.#previewUrl == url ? this.preview : "";
    this.#stale = this.#broken = false;
    this.#painting = undefined;
    if (!url && !preview) {
      this.#natural = [0, 0];
      this.canvas.width = 0;
      return;
    }
    const source = Source.of(url);
    if (preview) feedPreview(source, preview);
    // As with an <img>, the previous picture stays until this one has something to show.
    this.#showing = false;
    this.#painting = new Painting(source, this.region, {
      canvas: this.canvas,
      sized: (...size) => {
        this.#natural = size;
        this.#restyle();
      },
      painted: (loaded, total, finished) => {
        this.#showing = true;
        this.dispatchEvent(new ProgressEvent("progress", { lengthComputable: true, loaded, total }));
        if (!finished || this.#complete || this.#stale) return;
        this.#complete = true;
        this.dispatchEvent(new Event("load"));
      },
      failed: (error) => {
        this.#complete = this.#broken = true;
        this.#restyle();
        console.error(error);
        this.dispatchEvent(new ErrorEvent("error", { error, message: error.message }));
      },
    });
  }

  #restyle(): void {
    const { canvas, alt } = this;
    const blank = (canvas.hidden = this.#broken && !this.#showing);
    canvas.role = alt ? "img" : null;
    canvas.ariaLabel = alt;
    this.#fallback.replaceChildren(
      !blank ? "" : this.querySelector(":scope>img") ? document.createElement("slot") : alt,
    );

    // What is missing or no number makes its own declaration invalid, and CSS passes over that.
    const given = ["width", "height"].map((name) => /\d+%?/.exec(this.getAttribute(name) ?? "")?.[0]);
    const [width, height] = given.map((text = "") => text.replace(/\d$/, "$&px"));
    const natural = this.#natural;
    this.#sheet.replaceSync(
      `${STYLE}:host{width:${width};height:${height};aspect-ratio:auto ${(natural[0] ? natural : given).join("/")};` +
        `contain:${blank ? "none" : "size"};contain-intrinsic-size:${natural.join("px ")}px}`,
    );
  }
}

/** A bad preview costs only itself, unless it is all that there is. */
function feedPreview(source: Source, preview: string): void {
  try {
    const bytes = Uint8Array.from(atob(preview), (letter) => letter.charCodeAt(0));
    readHeader(bytes);
    if (!source.prefix) source.feed(bytes, 0);
    if (!source.url) source.stopAt(bytes.length);
  } catch (error) {
    if (source.url) console.warn("preview", error);
    else source.fail((error as Error).message);
  }
}
