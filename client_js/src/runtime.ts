/**
 * A page has one runtime: one download for each stream, one scheduler and one pool of Workers. The site loader,
 * the element and the OpenSeadragon source can each run alone, so each carries a copy, and the first to run serves all.
 */
import { Download } from "./network/download.js";
import { schedule, takeOver } from "./network/scheduler.js";
import { Painting } from "./painting/painting.js";
import { coverPage, unwatch, watch } from "./painting/watch.js";
import type { Launcher } from "./worker/launch.js";
import { pool } from "./worker/pool.js";

/** A digest of the runtime's source, put here by the build. Scripts of different releases keep apart. */
declare const RUNTIME_KEY: string;

const own = { Download, Painting, schedule, takeOver, watch, unwatch, coverPage, pool };

export type Runtime = typeof own;

export function joinRuntime(launchers: Launcher[]): Runtime {
  const runtime = ((globalThis as unknown as Partial<Record<symbol, Runtime>>)[Symbol.for(RUNTIME_KEY)] ??=
    own);
  runtime.pool.launchers.push(...launchers);
  return runtime;
}
