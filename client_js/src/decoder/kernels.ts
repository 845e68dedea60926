// Drives the kernels of wasm/decoder.c, whether they are WebAssembly or JavaScript.
import { LaneDecoder, PORTION } from "./lane-decoder.js";
import { type Box, heightOf, type Layout, type Place, widthOf } from "./layout.js";
import type { Engine, Picture } from "./renderer.js";
import type { Contents } from "./stream.js";
import type { Coverage, Gamut, Size } from "./view.js";

export type Engines = (contents: Contents) => Engine;

type Address = number;

/** What wasm/decoder.c exports. */
interface Kernels {
  memory: WebAssembly.Memory;
  prepare(): void;
  allocate(bytes: number): Address;
  release(start: Address): void;
  header(): Address;
  newLane(...place: Place): Address;
  advance(lane: Address, parent: Address, bytes: Address, count: number): number;
  beginLevel(...window: Box): void;
  rebuild(lane: Address, level: number): void;
  endLevel(level: number, root: Address): void;
  toPixels(...parameters: [...window: Box, level: number, hidden: Address]): Address;
  shrinkRows(
    pixels: Address,
    width: number,
    height: number,
    start: number,
    span: number,
    count: number,
  ): Address;
}

/** An instance of the module. Its memory never shrinks, and is used again only when all its users have left. */
interface Heap {
  kernels: Kernels;
  /** Where a lane's next bytes are put. Everything after it belongs to the users. */
  inbox: Address;
  users: number;
}

/** Browsers allow few instances, so decoders share one until they hold this much. */
const SHARED_BYTES = 16 << 20;
/** Where `axes` lies in the header of wasm/steps.h, in 32-bit words. */
const AXES_WORD = 19;

function newHeap(exports: WebAssembly.Exports): Heap {
  const kernels = exports as unknown as Kernels;
  kernels.prepare();
  return { kernels, inbox: kernels.allocate(PORTION), users: 0 };
}

/** Growing the memory detaches its buffer, so a view of it must not be kept. */
const bytesOf = (kernels: Kernels): Picture["data"] => new Uint8ClampedArray(kernels.memory.buffer);

/** A heap that one large render has stretched is not shared either, so that it can be collected. */
function isFull({ kernels }: Heap): boolean {
  return kernels.allocate(0) > SHARED_BYTES || bytesOf(kernels).length > 3 * SHARED_BYTES;
}

function writeHeader(kernels: Kernels, { header, levels }: Layout, gamut?: Gamut): void {
  const { width, height, channels, depth, lossless, planes, precinctBits, restoration, steps, axes } = header;
  const words = new Int32Array(kernels.memory.buffer, kernels.header());
  words.set([
    width,
    height,
    channels,
    depth,
    +lossless,
    planes,
    precinctBits,
    levels,
    restoration,
    +header.wideGamut,
    +(gamut == "p3"),
    ...steps,
  ]);
  words.set(axes, AXES_WORD);
}

/** Rebuilds each level from the top down. `lanes` are by level. */
function synthesise(
  kernels: Kernels,
  layout: Layout,
  coverage: Coverage,
  root: Address,
  lanes: Address[][],
): void {
  const top = layout.levels;
  // The top means share a grid with the top level's details, which is small enough to take whole.
  kernels.beginLevel(...layout.box(top));
  if (!lanes[top].includes(root)) kernels.rebuild(root, top);
  for (let level = top; level > coverage.base; level--) {
    if (level < top) kernels.beginLevel(...coverage.windows[level]);
    for (const lane of lanes[level]) kernels.rebuild(lane, level);
    kernels.endLevel(level, root);
  }
}

function copyIn(kernels: Kernels, bytes: ArrayLike<number> = []): Address {
  const start = kernels.allocate(bytes.length);
  bytesOf(kernels).set(bytes, start);
  return start;
}

/** The RGBA of the coverage's box, reduced to `size` if there is one. */
function copyOut(kernels: Kernels, pixels: Address, { box, exact }: Coverage, size?: Size): Picture["data"] {
  const [width, height] = size ?? [widthOf(box), heightOf(box)];
  if (size) {
    const [left, top, across, down] = exact;
    const turned = kernels.shrinkRows(pixels, widthOf(box), heightOf(box), left, across, width);
    pixels = kernels.shrinkRows(turned, heightOf(box), width, top, down, height);
  }
  return bytesOf(kernels).slice(pixels, pixels + 4 * width * height);
}

function drawing({ kernels, inbox }: Heap, contents: Contents): Engine["draw"] {
  const { layout } = contents;
  const decoder = new LaneDecoder(contents, {
    newLane: (place) => kernels.newLane(...place),
    advance(lane, parent, bytes) {
      bytesOf(kernels).set(bytes, inbox);
      return kernels.advance(lane, parent ?? 0, inbox, bytes.length);
    },
  });
  return (coverage, gamut, hidden, size) => {
    const { level, base, windows } = coverage;
    writeHeader(kernels, layout, gamut);
    // Lanes outlive the render, so they must all have grown before it takes the memory above them.
    const root = decoder.root();
    const lanes = windows.map((window, above) => (above > base ? decoder.within(above, window) : []));
    const start = copyIn(kernels, hidden);
    synthesise(kernels, layout, coverage, root, lanes);
    const pixels = kernels.toPixels(...windows[base], level, hidden ? start : 0);
    const data = copyOut(kernels, pixels, coverage, size);
    kernels.release(start);
    return data;
  };
}

/** Engines that share instances. One that is dropped without `free` goes when all that share its instance have. */
export function enginesOf(instantiate: () => WebAssembly.Exports): Engines {
  let shared: Heap | undefined = newHeap(instantiate());
  /** Fresh memory is slow, so emptied heaps are used again unless they have been collected. */
  const emptied: WeakRef<Heap>[] = [];
  return (contents) => {
    while (!shared && emptied.length) shared = emptied.pop()?.deref();
    const heap = (shared ??= newHeap(instantiate()));
    const draw = drawing(heap, contents);
    heap.users++;
    return {
      draw(...parameters) {
        try {
          return draw(...parameters);
        } finally {
          if (shared === heap && isFull(heap)) shared = undefined;
        }
      },
      shrink(data, coverage, size) {
        const start = copyIn(heap.kernels, data);
        const smaller = copyOut(heap.kernels, start, coverage, size);
        heap.kernels.release(start);
        return smaller;
      },
      free() {
        if (--heap.users) return;
        heap.kernels.release(heap.inbox + PORTION);
        if (shared !== heap) emptied.push(new WeakRef(heap));
      },
    };
  };
}
