/** What the page and its Workers say to each other. `id` names a stream. */
import type { LanePieces } from "../decoder/pieces.js";
import type { Picture } from "../decoder/renderer.js";
import type { Size, View, ViewInGamut } from "../decoder/view.js";
import type { Chunk } from "../network/download.js";

export const WORKER_NAME = "bmmv-decoder";

/** The first message: the WebAssembly decoder. The answer is whether the Worker can decode, with it or without. */
export type Setup = BufferSource | undefined;

/** Asks for the pixels of a view, at no more than `size` if given, after adding the bytes that are new. */
export interface Question {
  id: number;
  chunks: Chunk[];
  pieces?: LanePieces;
  view: Required<View> & ViewInGamut;
  size?: Size;
  asBitmap?: boolean;
}

/** If it was asked for as a bitmap, it has that file in place of its `data`. */
export type Painted = Picture & { bitmap?: Blob };

/** An id alone is the order to forget that stream. It gets no answer. */
export type Message = Question | number;

/** Questions are answered in order. */
export interface Answer {
  pixels?: Painted;
  error?: string;
  milliseconds?: number;
}

/** Either end of the channel between the page and a decoder. */
export interface Port {
  postMessage(message: unknown, options?: StructuredSerializeOptions): void;
  onmessage: ((event: MessageEvent) => void) | null;
  terminate?(): void;
}
