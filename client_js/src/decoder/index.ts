// The stream's decoder. Its kernels are in wasm/, and docs/format.md specifies it.
export { decode, Decoder, ready } from "./decoder.js";
export { wasmBytes } from "./engines.js";
export { BmmvError, type Header, readHeader } from "./header.js";
export type { Picture } from "./renderer.js";
export type { Region, Size, View } from "./view.js";
