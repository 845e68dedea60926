import type { Region } from "../decoder/view.js";
import { type Download, ON_SCREEN } from "../network/download.js";
import { persist } from "../network/patience.js";
import { EXPIRED } from "../network/signature.js";
import type { Trouble } from "../network/trouble.js";
import type { Runtime } from "../runtime.js";
import type { Camera } from "./camera.js";
import { Layer, type LayerEvents } from "./layer.js";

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

const PROBLEMS = {
  passing: "The connection is lost. More detail will load when it is back.",
  expired: "This link has expired, so no more detail can load.",
  final: "This picture could not be loaded. Trying again…",
};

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
  /** Lies underneath until the stream looks better. */
  #thumbnail?: HTMLImageElement;
  /** Lies on top once it has loaded, if the stream has failed. */
  #original?: HTMLImageElement;
  #wantsOriginal: boolean;
  #isFetchingOriginal = false;
  #dropAttempt?: () => void;
  #expired = false;
  /** Where the whole picture lies. */
  #box = {};
  /** What the visitor should know about a picture that is not getting sharper. */
  problem = "";

  /** `changed` is called when `problem` has. */
  constructor(
    runtime: Runtime,
    readonly data: SlideData,
    readonly changed: () => void,
  ) {
    this.#runtime = runtime;
    const download = data.download?.();
    this.#region = [0, 0, data.width, data.height];
    this.#wantsOriginal = !download;
    this.#whole =
      download &&
      new Layer(
        runtime,
        download,
        this.#region,
        1,
        this.#eventsWith(() => this.#dropThumbnail()),
      );
    Object.assign(this.element, { role: "img", ariaLabel: data.alt });
    if (this.#whole) this.element.append(this.#whole.canvas);
  }

  /** Loads the picture at the zoom that fits, or with a priority of 0 stops and frees its pixels. */
  load(priority: number, fit: number): void {
    this.#drop(this.#details);
    if (!priority) this.#dropThumbnail();
    else if (!this.#thumbnail && !this.#whole?.canvas.width) this.#showThumbnail();
    if (priority == ON_SCREEN) this.#fetchOriginal();
    if (this.#whole) this.#whole.zoom = fit;
    this.#whole?.prioritise(priority);
  }

  place(camera: Camera): void {
    for (const layer of this.#layers) layer.place(camera.boxOf(layer.region));
    this.#box = camera.boxOf(this.#region);
    for (const image of [this.#thumbnail, this.#original]) Object.assign(image?.style ?? {}, this.#box);
    this.element.style.imageRendering = camera.zoom >= 4 ? "pixelated" : "";
  }

  /** Call when the camera has come to rest. */
  sharpen(camera: Camera): void {
    const earlier = this.#details;
    const region: Region = camera.region;
    if (camera.fitted || this.#original || !this.#whole) return this.load(ON_SCREEN, camera.fit);
    const last = earlier.at(-1);
    if (last?.zoom == camera.zoom && last.region.join() == region.join()) return;

    const layer = new Layer(
      this.#runtime,
      this.#whole.download,
      region,
      camera.zoom,
      this.#eventsWith(() => this.#drop(earlier)),
    );
    // Until the whole picture is painted, the thumbnail is what it must beat.
    layer.worthShowing = this.#whole.canvas.width ? undefined : this.#whole.worthShowing;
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
    // Without our mark, it is not taken for a lightbox's copy.
    this.#thumbnail = this.#placed(
      Object.assign(new Image(), { src: thumbnail.currentSrc.replace(/#bmmv\d*$/, "") }),
    );
    this.element.prepend(this.#thumbnail);
    if (this.#whole)
      this.#whole.worthShowing ??= Math.max(this.#whole.download.prefix, this.data.worthShowing ?? 0);
  }

  #eventsWith(painted: () => void): LayerEvents {
    return {
      painted,
      troubled: (trouble?: Trouble) => {
        this.#say(trouble && trouble.failures > 1 ? PROBLEMS.passing : "");
        this.#wantsOriginal = !!trouble?.lasting;
        // When the stream is back, the original would only take the link from it.
        if (!trouble) this.#dropAttempt?.();
        this.#fetchOriginal();
      },
      failed: ({ message }) => {
        this.#expired = message.includes(EXPIRED);
        if (this.#expired) this.#say(PROBLEMS.expired);
        this.#wantsOriginal = true;
        this.#fetchOriginal();
      },
    };
  }

  #say(problem: string): void {
    this.problem = this.#original ? "" : problem;
    this.changed();
  }

  /** For as long as this picture is on show and has nothing better to hope for. */
  #fetchOriginal(): void {
    const isWanted = () =>
      this.#wantsOriginal && !this.#original && !this.#expired && this.element.isConnected;
    if (this.#isFetchingOriginal) return;
    this.#isFetchingOriginal = true;
    void persist(async () => {
      if (!isWanted()) return (this.#isFetchingOriginal = false);
      const image = Object.assign(new Image(), { src: this.data.original });
      await new Promise((ended) => {
        image.onload = image.onerror = ended;
        this.#dropAttempt = () => ended(image.complete || (image.src = ""));
      });
      if (!this.#wantsOriginal) return;
      if (image.naturalWidth) this.element.append((this.#original = this.#placed(image)));
      if (this.#original || !this.problem) this.#say(PROBLEMS.final);
    });
  }

  #placed(image: HTMLImageElement): HTMLImageElement {
    Object.assign(image.style, this.#box);
    return Object.assign(image, { alt: "", draggable: false });
  }

  #dropThumbnail(): void {
    this.#thumbnail?.remove();
    this.#thumbnail = undefined;
  }
}
