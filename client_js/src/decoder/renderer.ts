// Draws what a stream holds, with either set of kernels.
import { BmmvError, damaged, type Header, MAX_PIXELS, tooLarge } from "./header.js";
import { type Box, heightOf, widthOf } from "./layout.js";
import { type Contents, Stream } from "./stream.js";
import {
  type Coverage,
  coverageOf,
  coverageOfBox,
  lanesOf,
  type Gamut,
  type Size,
  type ViewInGamut,
} from "./view.js";

export interface Picture {
  width: number;
  height: number;
  /** RGBA by rows, as ImageData takes it. */
  data: Uint8ClampedArray<ArrayBuffer>;
  /** sRGB if absent. */
  colorSpace?: PredefinedColorSpace;
}

/** The kernels at work on one stream, with all that they have decoded of it. */
export interface Engine {
  /** RGBA of the coverage's box, or of its exact region reduced to `size`. `hidden` has the colours of clear pixels. */
  draw(coverage: Coverage, gamut?: Gamut, hidden?: Uint8ClampedArray, size?: Size): Picture["data"];
  /** Reduces the RGBA of the coverage's box as `draw` would have. */
  shrink(data: Picture["data"], coverage: Coverage, size: Size): Picture["data"];
  /** The engine is not used after this. */
  free?(): void;
}

/** Scales above 8 are averaged from scale 8. A large picture is rebuilt there in blocks with this side. */
const BLOCK = 1024;
/** Lanes that a view does not need are kept until they have this many coefficients a band: about 100 MB. */
const SPARE_COEFFICIENTS = 1.5e6;

const shapeOf = (header?: Header, extraChannels = 0): string =>
  String(header && [header.width, header.height, header.channels + extraChannels, header.depth]);

/** Feeding only files bytes away; `render` decodes what is new. */
export class Renderer extends Stream {
  readonly #newEngine: (contents: Contents) => Engine;
  #engine?: Engine;
  /** The numbers of the lanes that the engine holds. */
  readonly #lanes = new Set<number>();
  #hidden?: Renderer;

  constructor(newEngine: (contents: Contents) => Engine) {
    super();
    this.#newEngine = newEngine;
  }

  /** The best picture that the bytes so far give, reduced to `size` where that is smaller, or with `exact` in any case. */
  render(view: ViewInGamut = {}, size?: Size, exact = false): Picture {
    const { contents } = this;
    const { gamut } = view;
    if (!contents) throw new BmmvError(`too short for a BMMV header: only ${this.prefix} bytes`);
    const coverage = coverageOf(contents.layout, view);
    contents.directory.update(this.held);
    const hidden = coverage.level ? undefined : this.#hiddenColours(contents, view);
    const [columns, rows] = [widthOf(coverage.box), heightOf(coverage.box)];
    const [across, down] = size ?? [columns, rows];
    const [width, height] = exact ? [across, down] : [Math.min(across, columns), Math.min(down, rows)];
    if (width * height > MAX_PIXELS) tooLarge(width, height, "250 megapixels");
    const resized: Size | undefined = width != columns || height != rows ? [width, height] : undefined;
    const rebuilt = coverage.windows[coverage.base];
    const data =
      coverage.level > coverage.base && widthOf(rebuilt) * heightOf(rebuilt) > BLOCK ** 2
        ? this.#drawInBlocks(contents, coverage, gamut, resized)
        : this.#engineFor(contents, coverage).draw(coverage, gamut, hidden, resized);
    return { width, height, data, ...(gamut == "p3" && { colorSpace: "display-p3" }) };
  }

  /** Gives back all that has been decoded. The bytes stay, so a later render decodes them again. */
  free(): void {
    this.#engine?.free?.();
    this.#engine = undefined;
    this.#lanes.clear();
    this.#hidden?.free();
  }

  /** Starts afresh when it would otherwise grow past its limit, so that a pan over a large picture does not. */
  #engineFor(contents: Contents, coverage: Coverage): Engine {
    const { layout, directory } = contents;
    const needed = lanesOf(layout, coverage).filter((lane) => directory.pieces[lane]);
    const reused = needed.filter((lane) => this.#lanes.has(lane)).length;
    const spare = (this.#lanes.size - reused) * 4 ** layout.header.precinctBits;
    if (reused < needed.length && spare > SPARE_COEFFICIENTS) this.free();
    for (const lane of needed) this.#lanes.add(lane);
    return (this.#engine ??= this.#newEngine(contents));
  }

  #drawInBlocks(contents: Contents, coverage: Coverage, gamut?: Gamut, size?: Size): Picture["data"] {
    const { level, base, box } = coverage;
    const side = Math.ceil(BLOCK / 2 ** (level - base));
    const data = new Uint8ClampedArray(4 * widthOf(box) * heightOf(box));
    for (let top = box[1]; top < box[3]; top += side) {
      for (let left = box[0]; left < box[2]; left += side) {
        const block: Box = [left, top, Math.min(left + side, box[2]), Math.min(top + side, box[3])];
        const part = coverageOfBox(contents.layout, level, block);
        const pixels = this.#engineFor(contents, part).draw(part, gamut);
        const rowBytes = 4 * widthOf(block);
        for (let y = 0; y < heightOf(block); y++) {
          const start = 4 * ((top - box[1] + y) * widthOf(box) + left - box[0]);
          data.set(pixels.subarray(y * rowBytes, (y + 1) * rowBytes), start);
        }
      }
    }
    return size && this.#engine ? this.#engine.shrink(data, coverage, size) : data;
  }

  #hiddenColours({ layout: { header }, held }: Contents, view: ViewInGamut): Uint8ClampedArray | undefined {
    const { hiddenStart, length } = header;
    if (hiddenStart === length || held.gaps(hiddenStart, length).length) return undefined;
    const hidden = (this.#hidden ??= new Renderer(this.#newEngine));
    if (!hidden.header) hidden.feed(held.read(hiddenStart, length));
    if (shapeOf(hidden.header, 1) !== shapeOf(header)) damaged("colours under alpha");
    return hidden.render(view).data;
  }
}
