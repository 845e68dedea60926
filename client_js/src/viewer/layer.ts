import type { Header } from "../decoder/header.js";
import type { Picture } from "../decoder/renderer.js";
import type { Region } from "../decoder/view.js";
import { brighten } from "../hdr/brighten.js";
import { wantsHdr } from "../hdr/wanted.js";
import type { Download } from "../network/download.js";
import type { Range } from "../network/ranges.js";
import type { Trouble } from "../network/trouble.js";
import { Screen } from "../painting/screen.js";
import type { Display, Needs } from "../painting/needs.js";
import type { Painting, Surface } from "../painting/painting.js";
import { rangesOfRegion } from "../painting/region.js";
import type { Runtime } from "../runtime.js";

export interface LayerEvents {
  painted(layer: Layer): void;
  troubled(trouble?: Trouble): void;
  failed(error: Error): void;
}

/** A canvas that shows a region of a stream at one zoom. It fires `progress` after each paint, and that bubbles. */
export class Layer implements Surface {
  readonly #screen = new Screen();
  readonly canvas = this.#screen.canvas;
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
    const { canvas, download } = this;
    this.#screen.draw(pixels);
    canvas.ariaBusy = String(!finished);
    if (finished && download.header && wantsHdr(download))
      void this.#screen.lay(brighten(this.runtime, download, pixels, this.regionOf(download.header)));
    this.events.painted(this);
    canvas.dispatchEvent(
      new ProgressEvent("progress", { bubbles: true, lengthComputable: true, loaded, total }),
    );
  }

  clear(): void {
    this.#screen.clear();
  }

  place(box: Partial<CSSStyleDeclaration>): void {
    for (const style of [this.canvas.style, this.#screen.image?.style ?? {}]) Object.assign(style, box);
  }

  troubled(trouble?: Trouble): void {
    this.events.troubled(trouble);
  }

  failed(error: Error): void {
    this.events.failed(error);
  }
}
