import type { BmmvImage, Region } from "../bmmv.js";
import { create } from "./dom.js";
import { type Camera, followGestures } from "./gestures.js";

const CLOSEST = 32;
/** Nothing is fetched for the views that a gesture merely passes through. */
const REST_MILLISECONDS = 120;

interface Layer {
  image: BmmvImage;
  region: Region;
  /** The zoom at which it is laid out, and so painted. */
  zoom: number;
}

/**
 * Pan and zoom over one picture. The whole of it lies underneath at the size that fits. When the view comes
 * to rest, an element for just that region goes on top; all of them share the same bytes.
 */
export class Stage implements Camera {
  /** CSS pixels for each pixel of the picture. */
  zoom = 1;
  /** The point of the picture that is in the middle of the stage. */
  #x = 0;
  #y = 0;
  #fitted = true;
  #layers: Layer[];
  #rest = 0;

  readonly #element: HTMLElement;
  readonly #moved: () => void;
  readonly #width: number;
  readonly #height: number;
  readonly #resizes = new ResizeObserver(() => this.#resize());

  constructor(element: HTMLElement, image: BmmvImage, moved: () => void) {
    this.#element = element;
    this.#moved = moved;
    this.#width = Number(image.getAttribute("width"));
    this.#height = Number(image.getAttribute("height"));
    this.#layers = [{ image, region: [0, 0, this.#width, this.#height], zoom: 1 }];
    element.append(image);
    followGestures(element, this);
    this.#resizes.observe(element);
  }

  close(): void {
    clearTimeout(this.#rest);
    this.#resizes.disconnect();
  }

  get #fit(): number {
    const { clientWidth, clientHeight } = this.#element;
    return Math.min(clientWidth / this.#width, clientHeight / this.#height, 1);
  }

  fit(): void {
    this.zoomTo(this.#fit);
  }

  zoomTo(zoom: number): void {
    this.zoom = Math.min(Math.max(zoom, Math.min(this.#fit, 1 / 8)), CLOSEST);
    this.#fitted = this.zoom == this.#fit;
    this.#place();
  }

  zoomBy(factor: number, x: number, y: number): void {
    const zoom = Math.min(this.zoom * factor, CLOSEST);
    const shift = 1 / this.zoom - 1 / zoom;
    this.#x += (x - this.#element.clientWidth / 2) * shift;
    this.#y += (y - this.#element.clientHeight / 2) * shift;
    this.zoomTo(zoom);
  }

  pan(right: number, down: number): void {
    this.#x -= right / this.zoom;
    this.#y -= down / this.zoom;
    this.#place();
  }

  #resize(): void {
    if (!this.#element.clientWidth || !this.#element.clientHeight) return;
    layOut(this.#layers[0], this.#fit);
    this.zoomTo(this.#fitted ? this.#fit : this.zoom);
  }

  #place(): void {
    const { clientWidth, clientHeight } = this.#element;
    this.#x = keepInView(this.#x, this.#width, clientWidth / this.zoom);
    this.#y = keepInView(this.#y, this.#height, clientHeight / this.zoom);
    this.#element.style.imageRendering = this.zoom >= 3 ? "pixelated" : "";
    this.#transform();
    clearTimeout(this.#rest);
    this.#rest = setTimeout(() => this.#sharpen(), REST_MILLISECONDS);
    this.#moved();
  }

  #transform(): void {
    const { clientWidth, clientHeight } = this.#element;
    // Whole device pixels, or the compositor would blur a layer that is painted for exactly this zoom.
    const snap = (length: number) => Math.round(length * devicePixelRatio) / devicePixelRatio;
    for (const { image, region, zoom } of this.#layers) {
      const left = snap(clientWidth / 2 + (region[0] - this.#x) * this.zoom);
      const top = snap(clientHeight / 2 + (region[1] - this.#y) * this.zoom);
      image.style.transform = `translate(${left}px,${top}px) scale(${this.zoom / zoom})`;
    }
  }

  #sharpen(): void {
    const [whole, ...details] = this.#layers;
    if (this.#fitted) {
      this.#drop(details);
      return;
    }
    // Edges on the grid of the scale in use keep the region's samples exactly over the picture's.
    const grid = 2 ** Math.max(0, Math.ceil(Math.log2(1 / this.zoom)));
    const [left, width] = inView(this.#x, this.#width, this.#element.clientWidth / this.zoom, grid);
    const [top, height] = inView(this.#y, this.#height, this.#element.clientHeight / this.zoom, grid);
    const region: Region = [left, top, width, height];
    const last = details.at(-1);
    if (last?.zoom == this.zoom && last.image.region == region.join()) return;

    const image = create("bmmv-image", { src: whole.image.src, region: region.join(), className: "blank" });
    const reveal = () => {
      image.className = "";
      this.#drop(details);
    };
    image.addEventListener("progress", reveal, { once: true });
    this.#drop(details.filter((layer) => layer.image.className));
    this.#layers.push(layOut({ image, region, zoom: 1 }, this.zoom));
    this.#element.append(image);
    this.#transform();
  }

  #drop(layers: Layer[]): void {
    for (const { image } of layers) image.remove();
    this.#layers = this.#layers.filter((layer) => !layers.includes(layer));
  }
}

function layOut(layer: Layer, zoom: number): Layer {
  layer.zoom = zoom;
  layer.image.style.width = `${layer.region[2] * zoom}px`;
  layer.image.style.height = `${layer.region[3] * zoom}px`;
  return layer;
}

/** Along one axis: centred while all of the picture shows, and otherwise with no empty stage beside it. */
function keepInView(centre: number, length: number, visible: number): number {
  return visible >= length ? length / 2 : Math.min(Math.max(centre, visible / 2), length - visible / 2);
}

function inView(
  centre: number,
  length: number,
  visible: number,
  grid: number,
): [start: number, size: number] {
  const start = Math.max(0, Math.floor((centre - visible / 2) / grid) * grid);
  return [start, Math.min(length, Math.ceil((centre + visible / 2) / grid) * grid) - start];
}
