import type { Header } from "../decoder/header.js";
import type { Picture } from "../decoder/renderer.js";
import type { Region } from "../decoder/view.js";
import { brighten } from "../hdr/brighten.js";
import { wantsHdr } from "../hdr/wanted.js";
import type { Download } from "../network/download.js";
import type { Range } from "../network/ranges.js";
import { imageDataOf } from "../painting/gamut.js";
import type { Display, Needs } from "../painting/needs.js";
import type { Painting, Surface } from "../painting/painting.js";
import { rangesOfRegion } from "../painting/region.js";
import type { Runtime } from "../runtime.js";

export interface LayerEvents {
  painted(layer: Layer): void;
  failed(error: Error): void;
}

/** A canvas that shows a region of a stream at one zoom. It fires `progress` after each paint, and that bubbles. */
export class Layer implements Surface {
  readonly canvas = Object.assign(document.createElement("canvas"), { width: 0, height: 0 });
  /** Lies on the finished canvas, since only an <img> can show HDR. */
  bright?: HTMLImageElement;
  worthShowing?: number;
  readonly #painting: Painting;

  constructor(
    readonly runtime: Runtime,
    readonly download: Download,
    readonly region: Region,
    /** CSS pixels for each pixel of the picture. */
    public zoom: number,
    readonly events: LayerEvents,
  ) {
    this.#painting = new runtime.Painting(download, this);
  }

  /** Call also after a change of `zoom`. With 0 its pixels are freed, and its bytes stay. */
  prioritise(priority: number): void {
    this.#painting.moveTo({ priority, kept: false, resized: true });
  }

  /** Keeps what it shows, and fetches no more. */
  rest(): void {
    this.#painting.end();
  }

  end(): void {
    this.#painting.end();
    this.clear();
    this.canvas.remove();
  }

  regionOf({ width, height }: Header): Region {
    const [left, top, across, down] = this.region;
    return [left, top, Math.min(across, width - left), Math.min(down, height - top)];
  }

  rangesFor(needs: Needs): Range[] | undefined {
    return rangesOfRegion(this.download, needs);
  }

  display(): Display {
    const side = (length: number) => Math.max(Math.round(length * this.zoom * devicePixelRatio), 1);
    return { box: [side(this.region[2]), side(this.region[3])], fit: "fill" };
  }

  show(pixels: Picture, loaded: number, total: number, finished: boolean): void {
    const { canvas } = this;
    const { width, height, colorSpace } = pixels;
    this.#dropBright();
    Object.assign(canvas, { width, height, ariaBusy: String(!finished) });
    canvas.getContext("2d", { colorSpace })?.putImageData(imageDataOf(pixels), 0, 0);
    if (finished && wantsHdr(this.download)) void this.#brighten(pixels);
    this.events.painted(this);
    canvas.dispatchEvent(
      new ProgressEvent("progress", { bubbles: true, lengthComputable: true, loaded, total }),
    );
  }

  clear(): void {
    this.canvas.width &&= 0;
    this.#dropBright();
  }

  async #brighten(pixels: Picture): Promise<void> {
    const { download, canvas } = this;
    const image = (this.bright = Object.assign(new Image(), { alt: "", draggable: false }));
    const picture = await brighten(
      this.runtime,
      download,
      pixels,
      download.header && this.regionOf(download.header),
    );
    if (this.bright != image || !(picture instanceof Blob)) return;
    image.dataset.noBmmv = "";
    image.style.cssText = canvas.style.cssText;
    image.onload = () => this.bright == image && canvas.after(image);
    image.src = URL.createObjectURL(picture);
  }

  #dropBright(): void {
    this.bright?.remove();
    URL.revokeObjectURL(this.bright?.src ?? "");
    this.bright = undefined;
  }

  failed(error: Error): void {
    this.events.failed(error);
  }
}
