import type { Header, Region } from "../decoder/index.js";
import { byteCount, type Range } from "../network/ranges.js";
import { schedule } from "../network/scheduler.js";
import { FIRST_KILOBYTE, Place, type Reader, type Source } from "../network/source.js";
import { ask } from "../worker/client.js";
import { makePlan, parseRegion, type Plan } from "./plan.js";

/** Less growth than this is hard to see, so its paint can wait a moment for more. */
const WORTH_A_PAINT = 1.15;
const WAIT_FOR_MORE = 350;
/** Pictures of more pixels than this are left to the browser's scaling until their last paint. */
const CHEAP_TO_RESAMPLE = 300_000;

/** What a painting tells its element. */
export interface Easel {
  canvas: HTMLCanvasElement;
  sized(width: number, height: number): void;
  painted(loaded: number, total: number, finished: boolean): void;
  failed(error: Error): void;
}

const queue = new Set<Painting>();
let busy = false;

/** One batch at a time, so that whatever arrives meanwhile is folded into the next. The visible go first. */
async function paintAll(): Promise<void> {
  if (busy) return;
  busy = true;
  while (queue.size) {
    const batch = [...queue].filter(({ place }, index) => place == Place.Visible || !index);
    await Promise.all(batch.map((painting) => painting.paint()));
  }
  busy = false;
}

/** Keeps one canvas showing the best that a source can give, and tells the scheduler what more it needs. */
export class Painting implements Reader {
  place = Place.Far;
  wanted: Range[] = [[0, FIRST_KILOBYTE]];
  satisfied = false;

  readonly #easel: Easel;
  readonly #regionText: string;
  #region?: Region;
  #plan?: Plan;
  /** The plan and the bytes behind what the canvas shows. */
  #shown?: { plan: Plan; bytes: number; finished: boolean };
  #timer = 0;
  #moved = false;
  #ended = false;

  constructor(
    readonly source: Source,
    regionText: string,
    easel: Easel,
  ) {
    this.#regionText = regionText;
    this.#easel = easel;
    source.readers.add(this);
  }

  /** Call when the element has moved, or its size or the pixel ratio has changed. */
  moveTo(place: Place): void {
    if (this.#ended) return;
    this.place = place;
    this.#moved = true;
    if (!place) {
      // The bytes stay, and are a twentieth of the pixels or less.
      this.#shown = undefined;
      this.#easel.canvas.width = 0;
    }
    this.update();
  }

  end(): void {
    if (this.#ended) return;
    this.#ended = true;
    this.place = Place.Far;
    schedule(this);
    this.source.leave(this);
  }

  update(): void {
    const { source } = this;
    const { header } = source.index;
    if (this.#ended) return;
    try {
      if (source.error) throw source.error;
      if (header) this.#reconsiderNeeds(header);
    } catch (error) {
      this.end();
      this.#easel.failed(error as Error);
    }
    schedule(this);

    const plan = this.#plan;
    const shown = this.#shown;
    if (!plan || !this.place) return;
    const finishes = this.satisfied && !shown?.finished;
    if (!shown || finishes || (!this.satisfied && source.held > shown.bytes * WORTH_A_PAINT)) this.#enqueue();
    else if (shown.plan != plan || (!this.satisfied && source.held > shown.bytes)) {
      this.#timer ||= setTimeout(() => this.#enqueue(), WAIT_FOR_MORE);
    }
  }

  async paint(): Promise<void> {
    queue.delete(this);
    const { source, satisfied } = this;
    const { header } = source.index;
    const plan = this.#plan;
    if (!plan || !header || !this.place) return;
    const bytes = source.held;
    const total = bytes + byteCount(source.lacking(this.wanted));
    const shown = (this.#shown = { plan, bytes, finished: satisfied });

    // The first bytes hold no fine detail, and a coarser scale is four times less work.
    let { level } = plan;
    const early = !satisfied && !plan.rigid && !this.#regionText;
    while (early && 3 * bytes < header.scales[level + 1]) level++;
    const view = { scale: 2 ** level, region: plan.region };
    const small = plan.size[0] * plan.size[1] < CHEAP_TO_RESAMPLE;
    const size = satisfied || plan.rigid || small ? plan.size : undefined;
    const { pixels, error } = await ask({ id: source.id, view, size });
    if (this.#ended || this.#shown != shown) return;
    if (error) source.fail(error);
    if (!pixels) return;
    const { canvas } = this.#easel;
    canvas.width = pixels.width;
    canvas.height = pixels.height;
    canvas.getContext("2d")?.putImageData(new ImageData(pixels.data, pixels.width), 0, 0);
    this.#easel.painted(bytes, total, satisfied && plan == this.#plan);
  }

  #reconsiderNeeds(header: Header): void {
    const { source } = this;
    if (!this.#region) {
      this.#region = parseRegion(this.#regionText, header);
      this.#easel.sized(this.#region[2], this.#region[3]);
    }
    if (this.place && this.#moved) {
      this.#moved = false;
      const plan = makePlan(header, this.#region, this.#easel.canvas);
      if (JSON.stringify(plan) != JSON.stringify(this.#plan)) {
        this.#plan = plan;
        this.wanted = [[0, Math.max(plan.partial ? 0 : plan.bytes, FIRST_KILOBYTE)]];
      }
    }
    const plan = this.#plan;
    const lacks = () => source.lacking(this.wanted).length;
    // A region's needs come out in steps: the index, then the pieces that it points to.
    if (plan?.partial && !lacks())
      this.wanted = source.index.missing({ scale: 2 ** plan.level, region: plan.region });
    this.satisfied = !!plan && !lacks();
  }

  #enqueue(): void {
    clearTimeout(this.#timer);
    this.#timer = 0;
    queue.add(this);
    queueMicrotask(() => void paintAll());
  }
}
