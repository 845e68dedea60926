// Takes the bytes of a stream in any order, and draws what they hold.
import { reveal, type Rgba, toPixels } from "./colour.js";
import { BmmvError, damaged, type Header, MAX_HEADER_BYTES, readCoding } from "./header.js";
import { LaneDecoder } from "./lane-decoder.js";
import { heightOf, Layout, widthOf } from "./layout.js";
import { Directory } from "./pieces.js";
import { type Range, Spans } from "./spans.js";
import { synthesis } from "./synthesis.js";
import { planView, type View } from "./view.js";

export interface Picture {
  width: number;
  height: number;
  /** RGBA by rows, as ImageData takes it. */
  data: Uint8ClampedArray<ArrayBuffer>;
}

/** The index is fetched only if the prefix that it spares is this many times its size. */
const INDEX_WORTH = 4;
/** What one more request costs in headers: a smaller gap between two ranges is fetched with them. */
const REQUEST_BYTES = 600;

/** A picture that improves as it is fed. Feeding only files bytes away; `render` decodes what is new. */
export class Decoder {
  /** Undefined until enough bytes have been fed. */
  header?: Header;
  readonly #held = new Spans();
  #prefix = 0;
  #stream?: [Layout, Directory, LaneDecoder];
  #hidden?: Decoder;

  /** Adds bytes of the file at `offset`; by default, right after those held from its start. */
  feed(bytes: Uint8Array | ArrayBuffer, offset = this.#prefix): void {
    const held = this.#held;
    held.add(offset, ArrayBuffer.isView(bytes) ? bytes : new Uint8Array(bytes));
    this.#prefix = held.gaps(this.#prefix, Infinity)[0][0];
    const header = !this.header && readCoding(held.read(0, MAX_HEADER_BYTES));
    if (header) {
      const layout = new Layout(header);
      const directory = new Directory(layout);
      this.#stream = [layout, directory, new LaneDecoder(layout, held, directory)];
      this.header = header;
    }
  }

  /**
   * The byte ranges, start to exclusive end, that a view still lacks, the most important first.
   * Feed them and ask again until none is left: the header and the index each tell of more.
   */
  missing(view: View = {}): Range[] {
    const held = this.#held;
    if (!this.#stream) return held.gaps(0, MAX_HEADER_BYTES);
    const [layout, directory] = this.#stream;
    const { scales, indexStart, hiddenStart } = layout.header;
    const { level, base, windows } = planView(layout, view);
    const limit = scales[Math.min(level, scales.length - 1)];
    const prefix = held.gaps(0, limit);
    const places = windows.map((window, above) => (above > base ? layout.places(above, window) : []));
    // Many small ranges are worth it only if the view leaves out enough of the picture.
    const partial = 3 * places[base + 1]?.length <= 2 * layout.count(base + 1);
    if (indexStart === hiddenStart || !prefix.length || !partial) return prefix;
    if (!directory.update(held)) {
      const index = held.gaps(indexStart, hiddenStart);
      const spared = prefix.reduce((sum, [start, end]) => sum + end - start, 0);
      return index.length && spared > INDEX_WORTH * (hiddenStart - indexStart) ? index : prefix;
    }
    const pieces = [...new Set(places.flat().map((place) => place[3]))].flatMap(
      (lane) => directory.pieces[lane] ?? [],
    );
    const wanted: Range[] = [];
    for (const [label, start, end] of pieces.sort((a, b) => a[0] - b[0])) {
      const last = wanted.at(-1);
      if (start >= limit) break;
      if (last && label - last[1] <= REQUEST_BYTES) last[1] = end;
      else wanted.push([label, end]);
    }
    return [...wanted, [hiddenStart, limit]].flatMap(([start, end]) =>
      held.gaps(start, Math.min(end, limit)),
    );
  }

  /** The best picture that the bytes so far give. */
  render(view: View = {}): Picture {
    const [pixels, width, height] = this.#render(view);
    const data =
      pixels instanceof Uint16Array ? Uint8ClampedArray.from(pixels, (value) => value / 257) : pixels;
    return { width, height, data };
  }

  #render(view: View): [Rgba, number, number] {
    if (!this.#stream) throw new BmmvError(`too short for a BMMV header: only ${this.#prefix} bytes`);
    const [layout, directory, lanes] = this.#stream;
    const { header } = layout;
    const { hiddenStart, length } = header;
    const plan = planView(layout, view);
    directory.update(this.#held);
    const [planes, box] = synthesis(layout, lanes, plan);
    const pixels = toPixels(header, planes);
    if (!plan.level && hiddenStart < length && !this.#held.gaps(hiddenStart, length).length) {
      const hidden = (this.#hidden ??= new Decoder());
      if (!hidden.header) hidden.feed(this.#held.read(hiddenStart, length));
      const shape = (of?: Header, extra = 0): string =>
        String(of && [of.width, of.height, of.channels + extra, of.depth]);
      if (shape(hidden.header, 1) !== shape(header)) damaged("colours under alpha");
      reveal(pixels, hidden.#render(view)[0]);
    }
    return [pixels, widthOf(box), heightOf(box)];
  }
}

/** Decodes any prefix of a stream. */
export function decode(bytes: Uint8Array | ArrayBuffer, view?: View): Picture {
  const decoder = new Decoder();
  decoder.feed(bytes);
  return decoder.render(view);
}
