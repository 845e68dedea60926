import type { EarlyRequest } from "../network/transfer.js";
import type { Reason } from "./fallback.js";

export type Loader = typeof import("./loader.js");

/** A small picture in base64, and its width if it has the original's shape. */
export type Placeholder = [base64?: string, width?: string];

/** What the boot script shares with the scripts that follow it. */
interface Page {
  /** The boot script's data attributes, with its URLs made absolute. */
  options: Partial<Record<"loader" | "wasm" | "worker" | "viewer" | "hdr" | "strict" | "parts", string>>;
  /** What the boot script has asked for, by the URL in the markup. */
  requests: Partial<Record<string, EarlyRequest>>;
  /** The placeholders from the page's end, by their stream's header. */
  sharper: Partial<Record<string, Placeholder>>;
  /** For each element, its attributes as we last wrote them, and the mark that our URLs for it end in. */
  written: WeakMap<Element, string>;
  marks: WeakMap<Element, string>;
  /** By the number in a mark: what its element would have without us. */
  originals: [srcset: string | null, currentSrc: string][];
  /** The elements that the loader has yet to hear of, or cannot paint yet. */
  waiting: Set<HTMLElement>;
  loaded?: boolean;
  /** Set by the loader. Called for an element that is new, or that the page has changed. */
  changed?(element: HTMLElement): void;
  /** Gets the loader, if it is not here yet. */
  load(): Promise<Loader>;
  /** Gets one of our scripts, however many attempts that takes. `failed` is called after each that fails. */
  script<Module>(url: string | undefined, failed?: () => void): Promise<Module>;
  /** Tries the ordinary pictures of the elements that are waiting. */
  rescue: () => void;
  /** See fallback.ts. */
  fallBack(element: HTMLElement, reason?: Reason): void;
}

export const page = ((self as { bmmvPage?: Page }).bmmvPage ??= {} as Page);
