export { create, isPlainClick } from "../dom.js";

/** The element that the page's own markup is known to hold. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the caller knows the markup
export function find<Found extends Element = HTMLElement>(
  selector: string,
  root: ParentNode = document,
): Found {
  const found = root.querySelector<Found>(selector);
  if (!found) throw new Error(`The page has no ${selector}`);
  return found;
}

export const LINK_EXPIRED = "This link has expired. Ask its owner for a new one.";

const REFUSALS: Partial<Record<number, string>> = {
  401: "This gallery is private.",
  403: LINK_EXPIRED,
  404: "This is no longer there.",
};

/** A failure that is worth another attempt. */
export class Outage extends Error {}

/** Rejects with a sentence for the visitor. */
export async function fetchOk(url: string, method = "GET"): Promise<Response> {
  const response = await fetch(url, { method, cache: method == "HEAD" ? "no-store" : "default" }).catch(
    () => {
      throw new Outage(navigator.onLine ? "The server does not answer." : "You are offline.");
    },
  );
  if (response.ok) return response;
  throw new (response.status < 500 ? Error : Outage)(
    REFUSALS[response.status] ?? reasonIn(await response.text()),
  );
}

/** The server's own words for a refusal. */
export function reasonIn(answer: string): string {
  try {
    return (JSON.parse(answer) as { detail: string }).detail;
  } catch {
    return "The server could not do that. Try again later.";
  }
}

export const messageOf = (error: unknown): string => (error as Error).message;

export async function fetchPage(url: string): Promise<Document> {
  return new DOMParser().parseFromString(await (await fetchOk(url)).text(), "text/html");
}

export function formatBytes(count: number): string {
  if (count < 1e3) return `${count} B`;
  return count < 999_950 ? `${(count / 1e3).toFixed(1)} kB` : `${(count / 1e6).toFixed(1)} MB`;
}

export function toBase64(bytes: Uint8Array): string {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}
