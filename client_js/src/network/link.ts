/**
 * What the page's requests have shown about the visitor's connection, and so how many bytes to have on their way.
 * Times are in milliseconds.
 *
 * One round trip's worth keeps the link busy, and more would only delay whatever the visitor asks for next. But after
 * a lost packet, TCP holds back all that follows until it has been sent again. The link goes on carrying bytes in such
 * a silence, so the page goes on asking for them. A full queue is never silent, which tells the two apart.
 */

/** What may be on its way beyond one round trip, so that a faster link can show itself. */
const SLACK = 40;
/** The page's own pauses are as long as a short round trip, and must be bridged too. */
const SHORTEST_SPAN = 230;
/** The longest pause that is only the gap between two packets. */
const SILENCE = 60;
/** How late a page may see a packet. Without this allowance, two that it sees at once would seem infinitely fast. */
const CLOCK_ERROR = 20;
/** How long it takes to believe that the link has become slower. */
const MEMORY = 2000;
/** The rate is measured over at most this many of the latest requests. */
const HISTORY = 32;
/** The least and the most to have on the way before any answer of ours has been timed. */
const FIRST_BYTES = [32_000, 80_000];

export const link = {
  /** From a request to its headers, when nothing is in the way. */
  roundTrip: SHORTEST_SPAN,
  /** Bytes a millisecond, all requests together. */
  rate: 0,
  /** Bytes of every request so far. */
  received: 0,
};

const history: { asked: number; bytes: number }[] = [];
/** Since when bytes have been due, and none has come. */
let silentSince = 0;
/** The bytes that the link is presumed to have carried in earlier silences, and that TCP has yet to hand over. */
let heldBack = 0;
let lastMeasured = 0;

const span = () => Math.max(link.roundTrip + SLACK, SHORTEST_SPAN);

/** Bytes cannot begin to arrive before a round trip has passed, so the link is at least this fast, whatever it lost. */
const rateOf = (bytes: number, milliseconds: number) =>
  bytes / (Math.max(milliseconds - link.roundTrip, 0) + CLOCK_ERROR);

/** The page and its scripts have crossed the same link, unless they came from a cache. */
function guess(): void {
  const loads = (performance.getEntries() as PerformanceResourceTiming[]).filter((one) => one.transferSize);
  const latencies = loads.map((one) => one.responseStart - one.requestStart).filter((latency) => latency > 0);
  link.roundTrip = latencies.length ? Math.min(...latencies) : SHORTEST_SPAN;
  const rates = loads.map(
    (one) => one.responseEnd && rateOf(one.transferSize, one.responseEnd - one.requestStart),
  );
  link.rate = Math.min(Math.max(FIRST_BYTES[0] / span(), ...rates), FIRST_BYTES[1] / span());
}

function carriedInSilence(): number {
  const silence = performance.now() - silentSince;
  // After two round trips it is no lost packet, but a link that is down.
  return Math.min(heldBack + (silence > SILENCE ? silence * link.rate : 0), 2 * link.rate * span());
}

export interface Timer {
  answered(): void;
  received(bytes: number): void;
  ended(): void;
}

/** Call when a request is made, `alone` if no other is under way. `asked` is when, if that was earlier. */
export function timeRequest(alone: boolean, asked?: number): Timer {
  if (!link.rate) guess();
  const request = { asked: asked ?? performance.now(), bytes: 0 };
  let waited = false;
  if (history.push(request) > HISTORY) history.shift();
  if (alone) [silentSince, heldBack] = [request.asked + link.roundTrip, 0];
  return {
    answered() {
      const latency = performance.now() - request.asked;
      waited = latency > span();
      // The streams may come from further away than the page did.
      link.roundTrip = alone && !asked && !lastMeasured ? latency : Math.min(latency, link.roundTrip);
    },
    received(bytes) {
      heldBack = Math.max(carriedInSilence() - bytes, 0);
      silentSince = performance.now();
      request.bytes += bytes;
      link.received += bytes;
    },
    ended() {
      const now = performance.now();
      let [bytes, rate] = [0, 0];
      for (const one of [...history].reverse())
        rate = Math.max(rate, rateOf((bytes += one.bytes), now - one.asked));
      // An answer that did not have to wait shows only that little was asked for.
      const belief = waited && lastMeasured ? Math.min((now - lastMeasured) / MEMORY, 0.5) : 0;
      link.rate = Math.max(rate, link.rate + belief * (rate - link.rate));
      lastMeasured = now;
    },
  };
}

/** How many bytes keep the link busy, and how many more it has presumably carried already. */
export function bytesInFlight(): [busy: number, carried: number] {
  if (!lastMeasured) guess();
  return [link.rate * span(), carriedInSilence()];
}

/** Whether the page came over HTTP/2 or later, as its pictures then most likely do. */
export function multiplexed(): boolean {
  const [navigation] = performance.getEntriesByType("navigation") as PerformanceNavigationTiming[];
  return /^h[23]/.test((navigation as PerformanceNavigationTiming | undefined)?.nextHopProtocol ?? "");
}
