// The decoder that programs use.
import { bestEngines, compile } from "./engines.js";
import type { Header } from "./header.js";
import { missing, piecesOf } from "./missing.js";
import { type Picture, Renderer } from "./renderer.js";
import type { Range } from "./spans.js";
import type { View, ViewInGamut } from "./view.js";

export type { Picture };

// Apart, because a Decoder is never freed, and would keep `decode` from using the same memory again.
const lastingEngines = /* @__PURE__ */ bestEngines();
const briefEngines = /* @__PURE__ */ bestEngines();

/** A picture that improves as it is fed. Feeding only files bytes away; `render` decodes what is new. */
export class Decoder {
  /** Undefined until enough bytes have been fed. */
  header?: Header;
  readonly #renderer = new Renderer(lastingEngines);

  /** Adds bytes of the file at `offset`; by default, right after those held from its start. */
  feed(bytes: Uint8Array | ArrayBuffer, offset?: number): void {
    this.#renderer.feed(bytes, offset);
    this.header = this.#renderer.header;
  }

  /**
   * The byte ranges, start to exclusive end, that a view still lacks, the most important first.
   * Feed them and ask again until none is left: the header and the index each tell of more.
   */
  missing(view?: View): Range[] {
    return missing(this.#renderer, view);
  }

  /** The best picture that the bytes so far give. */
  render(view?: ViewInGamut): Picture {
    piecesOf(this.#renderer, view); // Reads the pages that have come.
    return this.#renderer.render(view);
  }
}

/** Lends a renderer for one picture. */
export function briefRenderer(use: (renderer: Renderer) => Picture): Picture {
  const renderer = new Renderer(briefEngines);
  try {
    return use(renderer);
  } finally {
    renderer.free();
  }
}

/** Decodes any prefix of a stream. */
export const decode = (bytes: Uint8Array | ArrayBuffer, view?: ViewInGamut): Picture =>
  briefRenderer((renderer) => {
    renderer.feed(bytes);
    return renderer.render(view);
  });

/** Compiles the kernels when it is awaited, so that merely importing the decoder does not. */
class Ready extends Promise<undefined> {
  override then<Value = void, Failure = never>(
    fulfilled?: ((value: undefined) => Value | PromiseLike<Value>) | null,
    rejected?: ((reason: unknown) => Failure | PromiseLike<Failure>) | null,
  ): Promise<Value | Failure> {
    compile();
    return Promise.resolve(undefined).then(fulfilled, rejected);
  }
}

/** After this, `decode` is at its fastest. It also works before, and where WebAssembly is forbidden. */
export const ready: Promise<void> = /* @__PURE__ */ Ready.resolve();
