/** A Worker's side: it keeps decoders for as long as the page says. */
import { fastDecoders } from "../decoder/fast.js";
import type { Renderer } from "../decoder/renderer.js";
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
  const answer = ({ id, chunks, pieces, view, size }: Question): Answer => {
    const decoder = decoders.get(id) ?? create();
    decoders.set(id, decoder);
    try {
      for (const [bytes, offset] of chunks) decoder.feed(bytes, offset);
      Object.assign(decoder.contents?.directory.pieces ?? [], pieces);
      return { pixels: decoder.render(view, size) };
    } catch (error) {
      return { error: (error as Error).message };
    }
  };
  port.onmessage = ({ data }: MessageEvent<Message>) => {
    if (typeof data == "number") {
      decoders.get(data)?.free();
      decoders.delete(data);
    } else {
      const reply = answer(data);
      port.postMessage(reply, { transfer: reply.pixels ? [reply.pixels.data.buffer] : [] });
    }
  };
}
