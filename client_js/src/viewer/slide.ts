import type { Region } from "../decoder/view.js";
import { type Download, ON_SCREEN } from "../network/download.js";
import type { Runtime } from "../runtime.js";
import type { Camera } from "./camera.js";
import { Layer } from "./layer.js";

/** One picture of the viewer. */
export interface SlideData {
  width: number;
  height: number;
  /** Called when the picture is first needed. Without it the original is shown. */
  download?(): Download;
  /** The URL of a file that any browser can show, for when the stream fails. */
  original: string;
  alt: string;
  caption: string;
  credit?: string;
  /** A smaller view of the same picture in the page. Its pixels show at once. */
  thumbnail?: HTMLImageElement | null;
  /** The bytes below which the stream looks no better than the thumbnail's placeholder. */
  worthShowing?: number;
}

/** The whole picture matters little while a part of it is enlarged. */
const BENEATH = 0.05;
/** Thumbnails whose shape differs by more than this share are crops, which cannot be stretched into the picture. */
const SAME_SHAPE = 0.02;

/**
 * What the viewer shows of one picture. The whole of it lies underneath at the size that fits. When the view comes
 * to rest, a layer for just that region goes on top; all layers share the same bytes.
 */
export class Slide {
  readonly element = document.createElement("div");
  readonly #runtime: Runtime;
  readonly #region: Region;
  readonly #whole?: Layer;
  #details: Layer[] = [];
  /** The thumbnail until the stream looks better, or the original if the stream has failed. */
  #image?: HTMLImageElement;
  #failed = false;

  /** `lost` is called if nothing can be shown. */
  constructor(
    runtime: Runtime,
    readonly data: SlideData,
    readonly lost: () => void,
  ) {
    this.#runtime = runtime;
    const download = data.download?.();
    this.#region = [0, 0, data.width, data.height];
    this.#failed = !download;
    this.#whole =
      download &&
      new Layer(runtime, download, this.#region, 1, {
        painted: () => this.#dropImage(),
        failed: () => this.#fail(),
      });
    Object.assign(this.element, { role: "img", ariaLabel: data.alt });
    if (this.#whole) this.element.append(this.#whole.canvas);
  }

  /** Loads the picture at the zoom that fits, or with a priority of 0 stops and frees its pixels. */
  load(priority: number, fit: number): void {
    this.#drop(this.#details);
    if (!priority) this.#dropImage();
    else if (!this.#image && !this.#whole?.canvas.width) this.#showThumbnail();
    if (this.#failed && priority == ON_SCREEN) this.#showOriginal();
    if (this.#whole) this.#whole.zoom = fit;
    this.#whole?.prioritise(priority);
  }

  place(camera: Camera): void {
    for (const { canvas, bright, region } of this.#layers)
      for (const style of [canvas.style, bright?.style ?? {}]) Object.assign(style, camera.boxOf(region));
    Object.assign(this.#image?.style ?? {}, camera.boxOf(this.#region));
    this.element.style.imageRendering = camera.zoom >= 4 ? "pixelated" : "";
  }

  /** Call when the camera has come to rest. */
  sharpen(camera: Camera): void {
    const earlier = this.#details;
    const region: Region = camera.region;
    if (camera.fitted || this.#failed || !this.#whole) return this.load(ON_SCREEN, camera.fit);
    const last = earlier.at(-1);
    if (last?.zoom == camera.zoom && last.region.join() == region.join()) return;

    const layer = new Layer(this.#runtime, this.#whole.download, region, camera.zoom, {
      painted: () => this.#drop(earlier),
      failed: () => this.#fail(),
    });
    this.#drop(earlier.filter(({ canvas }) => !canvas.width));
    for (const old of this.#details) old.rest();
    this.#details = [...this.#details, layer];
    this.element.append(layer.canvas);
    this.place(camera);
    this.#whole.prioritise(BENEATH);
    layer.prioritise(ON_SCREEN);
  }

  end(): void {
    this.#drop(this.#layers);
  }

  get #layers(): Layer[] {
    return this.#whole ? [this.#whole, ...this.#details] : [];
  }

  #drop(layers: Layer[]): void {
    for (const layer of layers) layer.end();
    this.#details = this.#details.filter((layer) => !layers.includes(layer));
  }

  #showThumbnail(): void {
    const { thumbnail, width, height } = this.data;
    if (!thumbnail?.naturalWidth) return;
    if (Math.abs((thumbnail.naturalWidth * height) / (thumbnail.naturalHeight * width) - 1) > SAME_SHAPE)
      return;
    this.#setImage(thumbnail.currentSrc);
    if (this.#whole)
      this.#whole.worthShowing ??= Math.max(this.#whole.download.prefix, this.data.worthShowing ?? 0);
  }

  #fail(): void {
    this.#failed = true;
    if (this.element.isConnected) this.#showOriginal();
  }

  #showOriginal(): void {
    const beneath = this.#image?.src;
    if (beneath == this.data.original) return;
    const image = this.#setImage(this.data.original);
    image.onerror = this.lost;
    if (beneath) image.style.background = `url("${beneath}") 0/100% 100%`;
    this.element.append(image);
  }

  #setImage(src: string): HTMLImageElement {
    const image = Object.assign(new Image(), { alt: "", draggable: false });
    image.dataset.noBmmv = "";
    image.src = src;
    image.style.cssText = (this.#whole?.canvas ?? this.#image)?.style.cssText ?? "";
    this.#dropImage();
    this.element.prepend(image);
    return (this.#image = image);
  }

  #dropImage(): void {
    this.#image?.remove();
    this.#image = undefined;
  }
}
