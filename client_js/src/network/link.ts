/** What the page's requests have shown about the visitor's connection. */

/** Milliseconds. The page's own pauses are as long as a shorter round trip, and must be bridged too. */
const SHORTEST_ROUND_TRIP = 120;
/** An answer that takes this many round trips has waited behind others. */
const QUEUED = 1.15;
/** In round trips. The shallowest is below 1, since the request that fills it goes beyond. */
const SHALLOWEST = 0.9;
const DEEPEST = 2;
/** Once the link has been full, trying for more may delay a click by no more than so many milliseconds. */
const LONGEST_QUEUE = 80;
/** For each round trip in which no answer waits. What that does shows only a round trip later. */
const DEEPENING = 1.3;
/** A smaller answer may come in one burst, which says nothing about the rate. */
const TIMED_BYTES = 6000;
/** Estimates follow a worse measurement by only these shares, since most just show that the link was idle or busy. */
const RATE_FORGETTING = 1 / 32;
const ROUND_TRIP_FORGETTING = 1 / 200;

/** What the first requests ask for together: enough to fill a slow link for one round trip. */
const FIRST_BYTES = 32_000;

const navigation = performance.getEntriesByType("navigation")[0] as PerformanceNavigationTiming | undefined;
const firstRoundTrip = Math.max(
  navigation ? navigation.responseStart - navigation.requestStart : 0,
  SHORTEST_ROUND_TRIP,
);

export const link = {
  /** Milliseconds from a request to its headers when nothing is in the way. The first guess is the page's own. */
  roundTrip: firstRoundTrip,
  /** Bytes a millisecond, all requests together. */
  rate: FIRST_BYTES / 2 / firstRoundTrip,
  /** Bytes of every request so far. */
  received: 0,
  /** How many round trips' worth of bytes to have on their way. */
  depth: DEEPEST,
};

let guessed = true;
let lastAnswer = 0;
let deepest = DEEPEST;

/** Call when a request is made, `alone` if no other is under way. Tell the result when its headers and its body are here. */
export function timeRequest(alone: boolean): { answered(): void; ended(): void } {
  const since = () => {
    const [time, bytes] = [performance.now(), link.received];
    return (): [number, number] => [link.received - bytes, performance.now() - time];
  };
  const sinceAsked = since();
  let sinceAnswered: ReturnType<typeof since> | undefined;
  return {
    answered() {
      const latency = Math.max(sinceAsked()[1], SHORTEST_ROUND_TRIP);
      // The page may have come from a cache or a nearer host. The rate is set so that as much stays in flight.
      if (alone && guessed && latency > link.roundTrip) {
        link.rate *= link.roundTrip / latency;
        link.roundTrip = latency;
      }
      guessed &&= !alone;
      const waited = latency > QUEUED * link.roundTrip;
      const rounds = Math.min((performance.now() - lastAnswer) / link.roundTrip, 1);
      lastAnswer = performance.now();
      link.depth = waited ? SHALLOWEST : Math.min(link.depth * DEEPENING ** rounds, deepest);
      if (waited) deepest = 1 + LONGEST_QUEUE / link.roundTrip;
      link.roundTrip = Math.min(latency, link.roundTrip + ROUND_TRIP_FORGETTING * (latency - link.roundTrip));
      if (!waited) sinceAnswered = since();
    },
    ended() {
      // On a link that was idle, the body alone shows if it is far faster than was thought.
      const [burst, milliseconds] = sinceAnswered?.() ?? [0, 0];
      const burstRate = burst > TIMED_BYTES ? burst / Math.max(milliseconds, link.roundTrip / 8) : 0;
      const [bytes, total] = sinceAsked();
      const rate = Math.max(
        bytes / Math.max(total, link.roundTrip),
        burstRate > 2 * link.rate ? burstRate : 0,
      );
      link.rate = Math.max(rate, link.rate + RATE_FORGETTING * (rate - link.rate));
    },
  };
}

/**
 * How many bytes to have on their way. One round trip's worth keeps the link busy, and more would only delay
 * whatever the visitor asks for next. More is tried for as long as no answer has to wait.
 */
export function bytesInFlight(): number {
  return link.rate * link.roundTrip * link.depth;
}

/** Whether the page came over HTTP/2 or later, as its pictures then most likely do. */
export function multiplexed(): boolean {
  return /^h[23]/.test(navigation?.nextHopProtocol ?? "");
}
