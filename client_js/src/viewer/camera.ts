import type { Region, Size } from "../decoder/view.js";

/** A small picture is enlarged no further than this to fit the window, and any picture no further than that by zooming. */
const LARGEST_FIT = 3;
const CLOSEST = 16;

/** Which part of a picture shows in a stage, and how large. */
export class Camera {
  /** CSS pixels for each pixel of the picture. */
  zoom: number;
  /** The zoom at which all of it shows. */
  readonly fit: number;
  /** The point of the picture that is in the middle of the stage. */
  #centre: number[];

  constructor(
    readonly picture: Size,
    readonly stage: Size,
  ) {
    this.zoom = this.fit = Math.min(stage[0] / picture[0], stage[1] / picture[1], LARGEST_FIT);
    this.#centre = picture.map((length) => length / 2);
  }

  get fitted(): boolean {
    return this.zoom == this.fit;
  }

  /** Takes over a closer look at the same picture, after the stage has changed its size. */
  following(earlier: Camera): this {
    if (earlier.fitted) return this;
    this.#centre = earlier.#centre;
    this.zoom = Math.max(earlier.zoom, this.fit);
    this.pan(0, 0);
    return this;
  }

  /** The point of the stage stays on the same point of the picture. */
  zoomTo(wanted: number, point = this.stage.map((length) => length / 2)): void {
    const zoom = Math.max(Math.min(wanted, CLOSEST), this.fit);
    const shift = 1 / this.zoom - 1 / zoom;
    this.zoom = zoom;
    this.#moveBy(point.map((at, axis) => (at - this.stage[axis] / 2) * shift));
  }

  pan(right: number, down: number): void {
    this.#moveBy([-right / this.zoom, -down / this.zoom]);
  }

  /** Along each axis the picture is centred while all of it shows, and otherwise has no empty stage beside it. */
  #moveBy(shift: number[]): void {
    this.#centre = this.picture.map((length, axis) => {
      const half = Math.min(this.stage[axis] / this.zoom, length) / 2;
      return Math.min(Math.max(this.#centre[axis] + shift[axis], half), length - half);
    });
  }

  /** What is in view. Edges on the grid of the scale in use keep its samples exactly over the picture's. */
  get region(): Region {
    const grid = 2 ** Math.max(0, Math.ceil(Math.log2(1 / this.zoom)));
    const [[left, width], [top, height]] = this.picture.map((length, axis) => {
      const half = this.stage[axis] / this.zoom / 2;
      const start = Math.max(0, Math.floor((this.#centre[axis] - half) / grid) * grid);
      return [start, Math.min(length, Math.ceil((this.#centre[axis] + half) / grid) * grid) - start];
    });
    return [left, top, width, height];
  }

  /** Where a region lies, in whole device pixels, or the compositor would blur a layer that is painted for this zoom. */
  boxOf([x, y, width, height]: Region): Record<"left" | "top" | "width" | "height", string> {
    const snap = (length: number) => `${Math.round(length * devicePixelRatio) / devicePixelRatio}px`;
    const edge = (at: number, axis: number) =>
      snap(this.stage[axis] / 2 + (at - this.#centre[axis]) * this.zoom);
    return {
      left: edge(x, 0),
      top: edge(y, 1),
      width: snap(width * this.zoom),
      height: snap(height * this.zoom),
    };
  }
}
