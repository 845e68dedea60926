/** The Worker: keeps every stream's bytes, and the decoders of those painted last. */
import { Decoder, type View } from "../decoder/index.js";
import type { Answer, Notice, Question } from "./messages.js";
import { shrink } from "./shrink.js";

/** A decoder holds about 16 bytes for each pixel that it has rendered, and can be rebuilt from the bytes. */
const PIXEL_BUDGET = 4e6;
const IDLE_MILLISECONDS = 10_000;

const streams = new Map<number, [bytes: Uint8Array, offset?: number][]>();
const decoders = new Map<number, Decoder>();
/** What the decoders have rendered, and how many pixels that comes to. */
const views = new Set<string>();
let rendered = 0;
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
    idle = setTimeout(dropDecoders, IDLE_MILLISECONDS);
  };
  postMessage({});
}

function file({ id, bytes, offset }: Notice): void {
  if (!bytes) {
    streams.delete(id);
    decoders.delete(id);
    return;
  }
  if (!streams.get(id)?.push([bytes, offset])) streams.set(id, [[bytes, offset]]);
  decoders.get(id)?.feed(bytes, offset);
}

function answer({ id, view, size }: Question): Answer {
  try {
    const pixels = decoderFor(id, view).render(view);
    return { pixels: size ? shrink(pixels, view, size) : pixels };
  } catch (error) {
    return { error: (error as Error).message };
  }
}

function decoderFor(id: number, { scale, region }: Required<View>): Decoder {
  const view = [id, scale, region].join();
  if (!views.has(view)) {
    // Most are for pictures that are finished; the few that are not soon catch up.
    if (rendered > PIXEL_BUDGET) dropDecoders();
    views.add(view);
    rendered += (region[2] * region[3]) / scale ** 2;
  }
  let decoder = decoders.get(id);
  if (!decoder) {
    decoders.set(id, (decoder = new Decoder()));
    for (const [bytes, offset] of streams.get(id) ?? []) decoder.feed(bytes, offset);
  }
  return decoder;
}

function dropDecoders(): void {
  decoders.clear();
  views.clear();
  rendered = 0;
}
