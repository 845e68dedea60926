import { BmmvError, type Header, readHeader } from "../decoder/header.js";
import type { Region, Size } from "../decoder/view.js";
import { brighten } from "../hdr/brighten.js";
import { wantsHdr } from "../hdr/wanted.js";
import { absolute } from "../dom.js";
import type { Download } from "../network/download.js";
import { fromBase64 } from "../text.js";
import { type Display, displayOf } from "../painting/needs.js";
import type { Painting, Surface } from "../painting/painting.js";
import { rangesOfRegion } from "../painting/region.js";
import { Box } from "./box.js";
import { runtime } from "../standalone.js";
import { renderNow } from "./print.js";
import { ElementScreen } from "./screen.js";

const PROPERTIES = ["src", "preview", "region", "alt", "loading", "width", "height", "crossOrigin"] as const;
/** A change of these is another picture. */
const IDENTITY = ["src", "preview", "region", "crossorigin"];
/** The priority of an eager picture that is far from the screen. */
const EAGER = 0.01;

// Node and Workers import this module too.
const Base = typeof HTMLElement == "undefined" ? (Object as unknown as typeof HTMLElement) : HTMLElement;

/**
 * `<bmmv-image>`: an `<img>` for BMMV streams. It fires `progress` (a ProgressEvent) after each paint,
 * `load` once it first has all that its size needs, and `error` (an ErrorEvent).
 */
export class BmmvImage extends Base {
  /** @internal */
  static observedAttributes = [...PROPERTIES.map((name) => name.toLowerCase()), "style"];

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
  /** "use-credentials" sends cookies to another origin. */
  declare crossOrigin: string | null;

  readonly #screen = new ElementScreen();
  /** What has been painted. Its size follows the display and may change with each paint. */
  readonly canvas = this.#screen.canvas;

  readonly #box: Box;
  readonly #fallback = document.createElement("span");
  #painting?: Painting;
  #natural: Size = [0, 0];
  /** If its size does not wait for the header. Measuring after each header would lay the whole page out again. */
  #measured?: Display;
  #complete = false;
  #showing = false;
  #error?: Error;
  /** The URL that `src` named when it was set. */
  #url = "";
  /** The URL that the preview came with: after a change of `src` alone it is another picture's bytes. */
  #previewUrl = "";
  #stale = false;
  #settling = false;
  #printing = false;
  /** Calls of `decode` that are waiting. */
  #awaited = 0;

  static {
    for (const name of PROPERTIES) {
      const attribute = name.toLowerCase();
      Object.defineProperty(this.prototype, name, {
        get(this: BmmvImage) {
          const text = this.getAttribute(attribute);
          if (name == "width" || name == "height") return parseInt(text ?? "") || 0;
          return name == "src" ? this.#url : name == "crossOrigin" ? text : (text ?? "");
        },
        set(this: BmmvImage, value?: string | null) {
          if (value == null) this.removeAttribute(attribute);
          else this.setAttribute(attribute, value);
        },
      });
    }
  }

  constructor() {
    super();
    const root = this.attachShadow({ mode: "open" });
    this.#box = new Box(this, root);
    root.append(this.canvas, this.#box.strut, this.#fallback);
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

  /** Resolves on `load` and rejects on `error`, also if that was before the call. A lazy picture is loaded for it. */
  async decode(): Promise<void> {
    if (!this.#complete) {
      const ended = new AbortController();
      this.#awaited++;
      this.#settleSoon();
      await new Promise((settle) => {
        for (const type of ["load", "error"]) this.addEventListener(type, settle, { signal: ended.signal });
      });
      ended.abort();
      this.#awaited--;
    }
    if (this.#error) throw this.#error;
  }

  /** @internal */
  connectedCallback(): void {
    // A property that was set before this module ran would hide the accessor for good.
    for (const name of PROPERTIES) {
      const early = Object.getOwnPropertyDescriptor(this, name);
      if (early && Reflect.deleteProperty(this, name)) Reflect.set(this, name, early.value);
    }
    addEventListener("beforeprint", this.#print);
    this.#settleSoon();
  }

  /** @internal */
  disconnectedCallback(): void {
    removeEventListener("beforeprint", this.#print);
    this.#settleSoon();
  }

  /** @internal */
  attributeChangedCallback(name: string, before: string | null, value: string | null): void {
    if (before == value && !this.#error) return;
    if (name == "src") this.#url = value ? absolute(value).href : "";
    if (name == "preview") this.#previewUrl = "";
    if (IDENTITY.includes(name)) {
      this.#stale = true;
      this.#complete = false;
    }
    if (name != "style") this.#settleSoon();
    else if (this.#painting) this.#box.update(this.#natural);
  }

  /** Waiting lets `src` and `preview` change together, and lets an element move without losing its bytes. */
  #settleSoon(): void {
    if (this.#settling) return;
    this.#settling = true;
    queueMicrotask(() => {
      this.#settling = false;
      const previous = this.#painting;
      if (!this.isConnected) {
        this.#painting = undefined;
        this.#screen.dropImage();
      } else if (this.#stale || !previous) this.#start();
      if (previous != this.#painting) previous?.end();
      this.#restyle();
      if (!this.isConnected) return runtime().unwatch(this);
      runtime().watch(this, ({ priority, kept, resized }) => {
        const wanted = this.loading == "eager" || this.#awaited ? priority || EAGER : priority;
        if (wanted && resized) this.#box.update(this.#natural);
        if (resized) this.#measured = undefined;
        if (wanted && this.width && this.height) this.#measured ??= displayOf(this.canvas);
        this.#painting?.moveTo({ priority: wanted, kept: kept || this.#printing, resized });
      });
    });
  }

  #start(): void {
    const url = this.#url;
    this.#previewUrl ||= url;
    const preview = this.#previewUrl == url ? this.preview : "";
    this.#stale = false;
    this.#painting = this.#error = undefined;
    if (!url && !preview) {
      this.#natural = [0, 0];
      this.#screen.clear();
      return;
    }
    const download = runtime().Download.of(
      url,
      this.crossOrigin?.toLowerCase() == "use-credentials" ? "include" : undefined,
    );
    if (preview) feedPreview(download, preview);
    // As with an <img>, the previous picture stays until this one has something to show.
    this.#showing = false;
    this.#painting = new (runtime().Painting)(download, this.#surfaceFor(download));
  }

  #surfaceFor(download: Download): Surface & Required<Pick<Surface, "regionOf">> {
    const regionText = this.region;
    let region: Region | undefined;
    return {
      regionOf: (header) => {
        region = parseRegion(regionText, header);
        this.#natural = [region[2], region[3]];
        this.#restyle();
        return region;
      },
      rangesFor: (needs) => rangesOfRegion(download, needs),
      display: () => this.#measured ?? displayOf(this.canvas),
      clear: () => this.#screen.clear(),
      show: (pixels, loaded, total, finished) => {
        this.#screen.draw(pixels);
        if (finished) this.#screen.finish(pixels);
        if (finished && wantsHdr(download))
          void this.#screen.lay(brighten(runtime(), download, pixels, region));
        this.#showing = true;
        // It has come after all.
        if (this.#error && !download.error) {
          this.#error = undefined;
          this.#complete = false;
        }
        if (this.canvas.hidden) this.#restyle();
        this.dispatchEvent(new ProgressEvent("progress", { lengthComputable: true, loaded, total }));
        if (!finished || this.#complete || this.#stale) return;
        this.#complete = true;
        this.dispatchEvent(new Event("load"));
      },
      troubled: () => !this.#error && download.corsError && this.#report(download.corsError),
      failed: (error) => this.#report(error),
    };
  }

  #report(error: Error): void {
    this.#complete = true;
    this.#error = error;
    this.#restyle();
    console.error(error);
    this.dispatchEvent(new ErrorEvent("error", { error, message: error.message }));
  }

  readonly #print = (): void => {
    const painting = this.#painting;
    if (!painting || this.#error || !this.getClientRects().length) return;
    // The layout for paper moves pictures out of the viewport, which would otherwise free their pixels.
    this.#printing = true;
    this.#measured = undefined;
    addEventListener("afterprint", this.#afterPrint, { once: true });
    if (painting.finished && this.#complete && this.canvas.width) return;
    try {
      const pixels = renderNow(painting.download, this.#surfaceFor(painting.download));
      if (pixels) this.#screen.draw(pixels);
    } catch (error) {
      console.warn("This picture is printed as far as it has come.", error);
    }
  };

  readonly #afterPrint = (): void => {
    this.#printing = false;
    this.#settleSoon();
  };

  #restyle(): void {
    const { canvas, alt } = this;
    const blank = this.#error ? !this.#showing : !this.#url && !this.preview;
    canvas.hidden = this.#box.strut.hidden = blank;
    canvas.role = alt ? "img" : null;
    canvas.ariaLabel = alt;
    this.#fallback.replaceChildren(
      !blank ? "" : this.querySelector(":scope>img") ? document.createElement("slot") : alt,
    );
    this.#box.update(this.#natural);
  }
}

/** "X,Y,W,H" cut down to the picture; the whole picture when there is no such text. */
function parseRegion(text: string, { width, height }: Header): Region {
  const [x, y, across, down] = text ? text.split(",").map(Number) : [0, 0, width, height];
  const region: Region = [x, y, Math.min(across, width - x), Math.min(down, height - y)];
  if (region.every((value, index) => Number.isInteger(value) && value >= index >> 1)) return region;
  throw new BmmvError(`region "${text}" is not X,Y,W,H within the picture`);
}

/** A bad preview costs only itself, unless it is all that there is. */
function feedPreview(download: Download, preview: string): void {
  try {
    const bytes = fromBase64(preview);
    readHeader(bytes);
    if (!download.prefix) download.feed(bytes, 0);
    if (!download.url) download.stopAt(bytes.length);
  } catch (error) {
    if (download.url) console.warn("preview", error);
    else download.fail((error as Error).message);
  }
}
