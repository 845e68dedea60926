/** Fetching for code that awaits its bytes, through the same scheduler and retries as the pictures on the page. */
import { type Download, ON_SCREEN, type Reader } from "./download.js";
import type { Range } from "./ranges.js";
import type { schedule } from "./scheduler.js";

export interface ReadOptions {
  priority?: number;
  signal?: AbortSignal;
}

/** Resolves once `needed` gives only ranges that are here, or that lie past the file's end. It is asked after each answer. */
export function fetchRanges(
  plan: typeof schedule,
  download: Download,
  needed: () => Range[],
  { priority = ON_SCREEN, signal }: ReadOptions = {},
): Promise<void> {
  return new Promise((resolve, reject) => {
    const reader: Reader = { download, priority, area: 0, wanted: [], satisfied: false, update };
    function update(): void {
      try {
        signal?.throwIfAborted();
        reader.wanted = needed();
        reader.satisfied = !!download.header && !download.lacking(reader.wanted).length;
        const error = download.error ?? download.corsError;
        if (reader.satisfied) resolve();
        else if (error) throw error;
      } catch (error) {
        reader.satisfied = true;
        // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- a signal's reason may be anything
        reject(error);
      }
      plan(reader);
      if (!reader.satisfied) return;
      signal?.removeEventListener("abort", update);
      // The answer that has just brought these bytes must end by itself, or its connection would be closed.
      reader.update = () => undefined;
      setTimeout(() => download.leave(reader));
    }
    download.readers.add(reader);
    signal?.addEventListener("abort", update);
    update();
  });
}
