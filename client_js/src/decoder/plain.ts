// The kernels in JavaScript, for where WebAssembly is missing or forbidden.
import instantiate from "../../wasm/decoder.js";
import { type Engines, enginesOf } from "./kernels.js";
import { Renderer } from "./renderer.js";

let engines: Engines | undefined;

export const plainEngine: Engines = (contents) => (engines ??= enginesOf(instantiate))(contents);

export const plainDecoder = (): Renderer => new Renderer(plainEngine);
