import type { EarlyRequest } from "../network/transfer.js";

export type Loader = typeof import("./loader.js");

/** What the boot script shares with the scripts that follow it. */
interface Page {
  /** With these two set, the inline scripts of release 1.0 leave the page alone, and ours do when they came first. */
  guarded?: boolean;
  started?: boolean;
  /** The boot script's data attributes, with its URLs made absolute. */
  options: Partial<
    Record<
      "loader" | "wasm" | "worker" | "viewer" | "hdr" | "index" | "shards" | "types" | "strict" | "parts",
      string
    >
  >;
  /** What the boot script has asked for, by the URL in the markup. */
  requests: Partial<Record<string, EarlyRequest>>;
  /** For each element, its attributes as we last wrote them. */
  written: WeakMap<Element, string>;
  /** The elements that the loader has yet to hear of. */
  waiting: Set<HTMLElement>;
  /** Set by the loader. Called for an element that is new, or that the page has changed. */
  changed?(element: HTMLElement): void;
  /** Gets the loader, if it is not here yet. */
  load(): Promise<Loader>;
}

export const page = ((self as { bmmvPage?: Page }).bmmvPage ??= {} as Page);
