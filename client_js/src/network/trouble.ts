/** What to make of requests that bring nothing. Most such failures pass, so few of them are final. */
import type { Download } from "./download.js";
import { EXPIRED, expiryOf } from "./signature.js";

/** Most outages are over by then, in milliseconds. */
const LASTING = 15_000;
/** A host that has never answered is doubted after this many failures in a row. */
const FEW = 3;

/** A run of failed attempts. There is a new one after each attempt. */
export interface Trouble {
  failures: number;
  since: number;
  lasting: boolean;
  /** Whether the stream may never come, although other files would. An ordinary picture is then worth a try. */
  doubtful: boolean;
  /** Set once the host has been answering for a long time, but never with leave to read the answer. */
  barred: boolean;
}

export const NO_CORS = "CORS needs Access-Control-Allow-Origin";

/** The origins that have answered a range, whose other files need not prove it. */
export const rangeHosts = new Set<string>();

/** Counts a failure. `unexplained` says that the request ended with no answer at all, and not for lack of time. */
export async function noteFailure(download: Download, unexplained: boolean): Promise<Trouble> {
  const { failures: earlier = 0, since = performance.now() } = download.trouble ?? {};
  const [failures, lasting] = [earlier + 1, performance.now() - since > LASTING];
  const unproven = download.ranges === undefined && !rangeHosts.has(download.origin);
  const barred = unexplained && unproven && earlier > 0 && (await lacksCors(download));
  return {
    failures,
    since,
    lasting,
    doubtful: lasting || (unproven && failures >= FEW),
    barred: barred && lasting,
  };
}

/**
 * To a script, a dead network, a missing CORS header and a compressed answer to a range all look the same. Requests
 * that each ask a little less tell them apart. A proxy's own error page has no CORS header either, so that is no proof.
 */
async function lacksCors(download: Download): Promise<boolean> {
  const answers = (options?: RequestInit) =>
    fetch(download.url, {
      method: "HEAD",
      credentials: download.credentials,
      cache: "no-store",
      signal: AbortSignal.timeout(LASTING),
      ...options,
    }).then(Boolean, () => false);
  if (!(await answers())) return answers({ mode: "no-cors" });
  // The last question makes sure that it was not the link that failed meanwhile.
  if (!(await answers({ headers: { Range: "bytes=0-0" } })) && (await answers())) download.ranges = false;
  return false;
}

/** Why a host refuses for good. */
export function refusalOf(url: string, status: number): string {
  return expiryOf(url) < Date.now() ? `${EXPIRED} (HTTP ${status})` : `HTTP ${status}`;
}
