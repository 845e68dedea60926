/**
 * Paints the page's pictures in batches, so that whatever arrives meanwhile is folded into the next. A batch is
 * shown all at once, since each new frame costs a slow machine more than a picture does.
 */
import { ON_SCREEN } from "../network/download.js";

/** The most pictures that wait for each other's paints. */
const BATCH = 6;

export type Show = () => Promise<void>;

interface Paintable {
  priority: number;
  render(): Promise<Show | undefined>;
}

const queue = new Set<Paintable>();
let running = 0;

export function requestPaint(painting: Paintable): void {
  queue.add(painting);
  queueMicrotask(() => void paintAll());
}

export function cancelPaint(painting: Paintable): void {
  queue.delete(painting);
}

/** Pictures on the screen never share a batch with others, which would hold them up. */
function nextBatch(): Paintable[] {
  const waiting = [...queue].sort((a, b) => b.priority - a.priority);
  const onScreen = waiting.filter(({ priority }) => priority == ON_SCREEN);
  const batch = (onScreen.length ? onScreen : waiting).slice(0, BATCH);
  batch.forEach(cancelPaint);
  return batch;
}

async function paintAll(): Promise<void> {
  // When painting falls behind, a second round keeps the Workers busy while the page's thread is.
  if (running > (queue.size > BATCH ? 1 : 0)) return;
  running++;
  let rendered: (Show | undefined)[] = [];
  while (queue.size > (running > 1 ? BATCH : 0) || rendered.length) {
    const rendering = Promise.all(nextBatch().map((painting) => painting.render()));
    // The Workers get their questions first, and work while the last batch is shown.
    await Promise.all(rendered.map((show) => Promise.resolve().then(show).catch(reportError)));
    rendered = await rendering;
  }
  running--;
}
