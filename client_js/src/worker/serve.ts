/** The Worker: keeps every stream's bytes, and the decoders of those painted last. */
import { Decoder, type View } from "../decoder/index.js";
import type { Answer, Notice, Question } from "./messages.js";
import { shrink } from "./shrink.js";

/** A decoder holds about 16 bytes for each pixel that it has rendered, and can be rebuilt from the bytes. */
const PIXEL_BUDGET = 6e6;
const IDLE_MILLISECONDS = 10_000;

interface Working {
  decoder: Decoder;
  views: Set<string>;
  pixels: number;
}

const streams = new Map<number, [bytes: Uint8Array, offset?: number][]>();
/** Least recently used first. */
const working = new Map<number, Working>();
let idle = 0;

export function serve(): void {
  onmessage = ({ data }: MessageEvent<Notice | Question>) => {
    if (!("view" in data)) {
      file(data);
      return;
    }
    const reply = answer(data);
    postMessage(reply, { transfer: reply.pixels ? [reply.pixels.data.buffer] : [] });
    clearTimeout(idle);
    idle = setTimeout(() => working.clear(), IDLE_MILLISECONDS);
  };
  postMessage({});
}

function file({ id, bytes, offset }: Notice): void {
  if (!bytes) {
    streams.delete(id);
    working.delete(id);
    return;
  }
  if (!streams.get(id)?.push([bytes, offset])) streams.set(id, [[bytes, offset]]);
  try {
    working.get(id)?.decoder.feed(bytes, offset);
  } catch {
    // The next question rebuilds the decoder, meets the same error, and reports it.
    working.delete(id);
  }
}

function answer({ id, view, size }: Question): Answer {
  try {
    const pixels = decoderWithRoom(id, view).render(view);
    return { pixels: size ? shrink(pixels, view, size) : pixels };
  } catch (error) {
    working.delete(id);
    return { error: (error as Error).message };
  }
}

function resume(id: number): Working {
  let entry = working.get(id);
  if (!entry) {
    entry = { decoder: new Decoder(), views: new Set(), pixels: 0 };
    for (const [bytes, offset] of streams.get(id) ?? []) entry.decoder.feed(bytes, offset);
  }
  working.delete(id);
  working.set(id, entry);
  return entry;
}

function decoderWithRoom(id: number, { scale, region }: Required<View>): Decoder {
  const view = [scale, region].join();
  let entry = resume(id);
  if (!entry.views.has(view)) {
    // Panning over a huge picture would otherwise grow its one decoder without end.
    if (entry.pixels > PIXEL_BUDGET) {
      working.delete(id);
      entry = resume(id);
    }
    entry.views.add(view);
    entry.pixels += (region[2] * region[3]) / scale ** 2;
  }
  let total = 0;
  for (const [other, { pixels }] of [...working].reverse()) {
    total += pixels;
    if (total > PIXEL_BUDGET && other != id) working.delete(other);
  }
  return entry.decoder;
}
