/** One module in three roles: the element in a page, its Worker, and a plain decoder anywhere else. */
import { plainDecoder } from "./decoder/plain.js";
import { BmmvImage } from "./element/element.js";
import { WORKER_NAME } from "./worker/messages.js";
import { serve } from "./worker/serve.js";

export { BmmvError, decode, Decoder, ready } from "./decoder/index.js";
export type { Header, Region, View } from "./decoder/index.js";
export { type FetchOptions, fetchPicture } from "./fetch-picture.js";
export type { BmmvImage };

declare global {
  interface HTMLElementTagNameMap {
    "bmmv-image": BmmvImage;
  }
}

if (typeof customElements != "undefined") {
  if (!customElements.get("bmmv-image")) customElements.define("bmmv-image", BmmvImage);
} else if ((globalThis as { name?: string }).name == WORKER_NAME) {
  serve(self, plainDecoder);
}
