// The stream's decoder. Its stages mirror codec/bmmv/_stream, and docs/format.md specifies them.
export { decode, Decoder } from "./decoder.js";
export { BmmvError, type Header, readHeader } from "./header.js";
export type { Region, View } from "./view.js";
