// The kernels in WebAssembly. This takes the compiled module, so that it bundles without them.
import { type Engines, enginesOf } from "./kernels.js";
import { Renderer } from "./renderer.js";

/** Throws a CompileError under a Content Security Policy in WebKit, which allows compiling but no instance. */
export const fastEngines = (module: WebAssembly.Module): Engines =>
  enginesOf(() => new WebAssembly.Instance(module, { Math } as unknown as WebAssembly.Imports).exports);

/** Gives a function that makes a decoder. Their `render` throws a WebAssembly.RuntimeError if memory runs out. */
export function fastDecoders(module: WebAssembly.Module): () => Renderer {
  const newEngine = fastEngines(module);
  return () => new Renderer(newEngine);
}
