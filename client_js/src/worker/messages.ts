/** What the page and the Worker say to each other. `id` names a stream. */
import type { Picture } from "../decoder/decoder.js";
import type { View } from "../decoder/index.js";

export const WORKER_NAME = "bmmv-decoder";

export type Size = [width: number, height: number];

/** Bytes for a stream or, with none, the order to forget it. There is no answer. */
export interface Notice {
  id: number;
  bytes?: Uint8Array;
  offset?: number;
}

/** Asks for the pixels of a view, at no more than `size` if given. */
export interface Question {
  id: number;
  view: Required<View>;
  size?: Size;
}

/** Questions are answered in order. */
export interface Answer {
  pixels?: Picture;
  error?: string;
}
