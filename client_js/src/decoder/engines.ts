// Chooses the kernels: WebAssembly where it can run, and otherwise JavaScript.
import encoded from "../../wasm/decoder.wasm";
import { fromBase64 } from "../text.js";
import { fastEngines } from "./fast.js";
import { plainEngine } from "./plain.js";
import type { Engine, Picture } from "./renderer.js";
import type { Contents } from "./stream.js";

let compiled: WebAssembly.Module | false | undefined;

/** The module that fast.ts takes, before it is compiled. */
export const wasmBytes = (): Uint8Array<ArrayBuffer> => fromBase64(encoded);

/** Only when first needed, because a Content Security Policy that forbids WebAssembly reports every attempt. */
export function compile(): WebAssembly.Module | false {
  try {
    return (compiled ??= new WebAssembly.Module(wasmBytes()));
  } catch {
    return (compiled = false);
  }
}

/** Making an instance throws the first, and the kernels the second. */
const isShortOfMemory = (error: unknown): boolean =>
  error instanceof RangeError || error instanceof WebAssembly.RuntimeError;

/** Engines that start in WebAssembly, and go on without it if it cannot run or has too little memory. */
export function bestEngines(): (contents: Contents) => Engine {
  let newFast: ReturnType<typeof fastEngines> | undefined;
  return (contents) => {
    const module = compile();
    if (!module) return plainEngine(contents);
    let fast: Engine | undefined;
    let plain: Engine | undefined;
    const free = (): void => {
      fast?.free?.();
      fast = undefined;
    };
    const run = (work: (engine: Engine) => Picture["data"]): Picture["data"] => {
      if (plain) return work(plain);
      try {
        return work((fast ??= (newFast ??= fastEngines(module))(contents)));
      } catch (error) {
        if (error instanceof WebAssembly.CompileError) compiled = false;
        else if (!isShortOfMemory(error)) throw error;
        free();
        return work((plain = plainEngine(contents)));
      }
    };
    return {
      draw: (...parameters) => run((engine) => engine.draw(...parameters)),
      shrink: (...parameters) => run((engine) => engine.shrink(...parameters)),
      free,
    };
  };
}
