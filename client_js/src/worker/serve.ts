/** A Worker's side: it keeps decoders for as long as the page says. */
import { fastDecoders } from "../decoder/fast.js";
import type { Renderer } from "../decoder/renderer.js";
import { bitmapOf, showsP3 } from "./bitmap.js";
import type { Answer, Message, Port, Question, Setup } from "./messages.js";

/** `plain` makes the decoders where WebAssembly is missing or forbidden. */
export function serve(port: Port, plain?: () => Renderer): void {
  port.onmessage = ({ data }: MessageEvent<Setup>) => {
    let create = plain;
    try {
      if (data) create = fastDecoders(new WebAssembly.Module(data));
    } catch {
      // A Content Security Policy forbids it, or the browser has no SIMD.
    }
    if (create) answerQuestions(port, create);
    port.postMessage(!!create);
  };
}

function answerQuestions(port: Port, create: () => Renderer): void {
  const decoders = new Map<number, Renderer>();
  const answer = async ({ id, chunks, pieces, view, size, asBitmap }: Question): Promise<Answer> => {
    if (view.gamut == "p3" && !(await showsP3())) view.gamut = "srgb";
    const decoder = decoders.get(id) ?? create();
    decoders.set(id, decoder);
    try {
      for (const [bytes, offset] of chunks) decoder.feed(bytes, offset);
      Object.assign(decoder.contents?.directory.pieces ?? [], pieces);
      const pixels = decoder.render(view, size);
      if (!asBitmap) return { pixels };
      return {
        pixels: { ...pixels, data: new Uint8ClampedArray(), bitmap: bitmapOf(pixels, decoder.header) },
      };
    } catch (error) {
      return { error: (error as Error).message };
    }
  };
  const handle = async (data: Message) => {
    if (typeof data == "number") {
      decoders.get(data)?.free();
      decoders.delete(data);
    } else {
      const start = performance.now();
      const reply = await answer(data);
      reply.milliseconds = performance.now() - start;
      port.postMessage(reply, { transfer: reply.pixels ? [reply.pixels.data.buffer] : [] });
    }
  };
  let last = Promise.resolve();
  port.onmessage = ({ data }: MessageEvent<Message>) => void (last = last.then(() => handle(data)));
}
