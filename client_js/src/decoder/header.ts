// The first bytes of a stream.

export class BmmvError extends Error {
  override name = "BmmvError";
}

export interface Header {
  width: number;
  height: number;
  /** 1 gray, 2 gray and alpha, 3 RGB, 4 RGB and alpha. */
  channels: number;
  depth: number;
  lossless: boolean;
  /** Whether it has colours outside sRGB. */
  wideGamut: boolean;
  hasSections: boolean;
  /** Bytes in the whole stream. Sections follow them. */
  length: number;
  /** Bytes in the header itself. */
  size: number;
  /** Entry k is the prefix that is good enough for scale 2 ** k. */
  scales: number[];
  /** The prefix that is good enough for showing the whole picture so many pixels wide. */
  bytesForWidth(width: number): number;
}

/** The header with what only the decoder needs. */
export interface Coding extends Header {
  precinctBits: number;
  planes: number;
  indexStart: number;
  hiddenStart: number;
  restoration: number;
  steps: number[];
  axes: number[];
}

export const MAX_HEADER_BYTES = 128;
export const MAX_PLANES = 48;
/** In one view. A picture may have as many at 1/8 of its size, the scale that coarser ones are made from. */
export const MAX_PIXELS = 250e6;
/** In octaves: a box that is a rounding error away from a scale's size takes that scale. */
export const SCALE_SLACK = 0.04;
const MAX_SIDE = 1 << 24;
const VERSION = 1;

export function damaged(part: string): never {
  throw new BmmvError(`damaged BMMV ${part}`);
}

export function tooLarge(width: number, height: number, limit: string): never {
  throw new BmmvError(`${width}x${height} is over the limit of ${limit}`);
}

/** Reads fields in order. Past the end it gives zeros, and `position` shows that it did. */
export class Reader {
  position = 0;
  readonly #data: Uint8Array;

  constructor(data: Uint8Array) {
    this.#data = data;
  }

  byte(): number {
    return this.#data[this.position++] | 0;
  }

  varint(): number {
    for (let value = 0, shift = 0; shift < 35; shift += 7) {
      const byte = this.byte();
      value += (byte & 127) * 2 ** shift;
      if (byte < 128) return value;
    }
    damaged("number");
  }
}

export function list<T>(length: number, make: (index: number) => T): T[] {
  return Array.from({ length }, (_, index) => make(index));
}

/** Between two scales, the bytes grow by an equal factor for each equal factor in width. */
function bytesBetween(scales: number[], octaves: number): number {
  const level = Math.min(Math.floor(octaves + SCALE_SLACK), scales.length - 1);
  const between = octaves - level > SCALE_SLACK ? octaves - level : 0;
  const [finer, coarser = finer] = scales.slice(level);
  return Math.round(finer * (coarser / finer) ** between);
}

export function readCoding(bytes: Uint8Array): Coding | undefined {
  if (!"BMMV".startsWith(String.fromCharCode(...bytes.subarray(0, 4))))
    throw new BmmvError("not a BMMV stream");
  const reader = new Reader(bytes);
  const [, , , , version, flags, planes] = list(7, () => reader.byte());
  if (bytes.length > 4 && version !== VERSION) throw new BmmvError(`unknown BMMV format version ${version}`);
  const channels = (flags & 3) + 1;
  const lossless = !!(flags & 8);
  // A needless last byte of zero is a flag.
  const [[width, wideGamut], [height, hasSections], [pieceBytes], [indexBytes]] = list(
    4,
    () => [reader.varint(), !bytes[reader.position - 1]] as const,
  );
  const scaleCount = Math.max(3, Math.min(8, 25 - Math.clz32(width | height)));
  const scaleEnds = list(scaleCount, () => Math.min(reader.varint(), pieceBytes));
  const hiddenBytes = lossless && channels % 2 === 0 ? reader.varint() : 0;
  const [restoration, ...steps] = list(lossless ? 0 : channels < 3 ? 5 : 9, () => reader.byte());
  const axes = list(lossless || channels < 3 ? 0 : 9, () => (reader.byte() << 24) >> 24);
  const size = reader.position;
  if (size > bytes.length) return undefined;
  if (width * height > 64 * MAX_PIXELS) tooLarge(width, height, "16 gigapixels");
  if (flags > 63 || planes > MAX_PLANES || !width || !height || Math.max(width, height) > MAX_SIDE)
    damaged("header");
  const indexStart = size + pieceBytes;
  const hiddenStart = indexStart + indexBytes;
  const length = hiddenStart + hiddenBytes;
  const scales = [length, ...scaleEnds.map((end) => size + end)];
  const depth = flags & 4 ? 16 : 8;
  const precinctBits = 5 + (flags >> 4);
  // prettier-ignore
  const fields = {
    width, height, channels, depth, lossless, wideGamut, hasSections, length, size, scales,
    precinctBits, planes, indexStart, hiddenStart, restoration, steps, axes,
  };
  // Not enumerable, so that a header can still be posted to a Worker.
  const value = (shown: number) => bytesBetween(scales, Math.log2(Math.max(width / shown, 1)));
  return Object.defineProperty(fields, "bytesForWidth", { value }) as Coding;
}

/** Describes the stream that `bytes` begin; undefined while they are too few. */
export const readHeader: (bytes: Uint8Array) => Header | undefined = readCoding;
