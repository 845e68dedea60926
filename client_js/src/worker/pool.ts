/** The page's Workers. A stream stays with one, which keeps its decoder, so that no byte is decoded twice. */
import type { Size } from "../decoder/view.js";
import type { Download } from "../network/download.js";
import { launch, type Launcher } from "./launch.js";
import type { Answer, Message, Port, Question } from "./messages.js";

const MOST_WORKERS = 4;
/**
 * A Worker with more pixels than this to render is worth relieving, though its streams must be decoded again.
 * Of two cores the page itself keeps one busy, so there it takes more.
 */
const BACKLOG = (globalThis.navigator as Navigator | undefined)?.hardwareConcurrency == 2 ? 2e6 : 1e6;
/** A decoder holds about 16 bytes for each pixel that it has rendered. */
const PIXEL_BUDGET = 4e6;
/** The cost of a pixel is averaged over about this many. */
const COST_MEMORY = 1e6;
/** WebAssembly's memory never shrinks, so only stopping a Worker gives it back. */
const IDLE_MILLISECONDS = 10_000;

interface PoolWorker {
  port: Promise<Port | undefined>;
  listeners: ((answer: Answer) => void)[];
  /** The pixels of the questions that it has not answered yet. */
  backlog: number;
}

/** A stream's decoder in a Worker. */
interface Assignment {
  id: number;
  worker: PoolWorker;
  /** How many of the stream's chunks it has. */
  fed: number;
  /** The views that it has rendered, and their pixels. */
  views: Map<string, number>;
}

export class Pool {
  /** The ways to start a Worker, best first. Each script that joins the page's runtime adds its own. */
  readonly launchers: Launcher[] = [];
  /** The milliseconds that a pixel has lately taken to render. */
  cost = 2e-5;
  #workers: PoolWorker[] = [];
  /** By a download's list of chunks, which is new when its file changes. The least recently used come first. */
  readonly #assignments = new Map<Download["chunks"], Assignment>();
  #lastId = 0;
  #idle = 0;

  /** Starts the first Worker ahead of the first question. */
  warmUp(): void {
    if (!this.#workers.length) this.#spawn();
  }

  async render(
    { chunks, piecesOf }: Pick<Download, "chunks"> & Partial<Download>,
    view: Question["view"],
    size?: Size,
    asBitmap?: boolean,
  ): Promise<Answer> {
    const pixels = (view.region[2] * view.region[3]) / view.scale ** 2;
    const assignment = this.#assign(chunks);
    const { worker } = assignment;
    assignment.views.set([view.scale, view.region].join(), pixels);
    this.#evict();
    clearTimeout(this.#idle);
    worker.backlog += pixels;
    // A view would take the whole of its buffer along.
    const fresh = chunks
      .slice(assignment.fed)
      .map(([bytes, offset]): [Uint8Array, number] => [bytes.slice(), offset]);
    assignment.fed = chunks.length;
    const answer = await new Promise<Answer>((resolve) => {
      worker.listeners.push(resolve);
      send(worker, { id: assignment.id, chunks: fresh, pieces: piecesOf?.(view), view, size, asBitmap });
    });
    worker.backlog -= pixels;
    if (answer.milliseconds) this.cost += (answer.milliseconds - this.cost * pixels) / (pixels + COST_MEMORY);
    if (this.#workers.every(({ listeners }) => !listeners.length)) {
      clearTimeout(this.#idle);
      this.#idle = setTimeout(() => this.#stopAll(), IDLE_MILLISECONDS);
    }
    return answer;
  }

  /** Frees a stream's decoder. A later question decodes its bytes again. */
  forget(chunks: Download["chunks"]): void {
    const assignment = this.#assignments.get(chunks);
    if (assignment) send(assignment.worker, assignment.id);
    this.#assignments.delete(chunks);
  }

  #assign(chunks: Download["chunks"]): Assignment {
    let assignment = this.#assignments.get(chunks);
    let worker = assignment?.worker ?? this.#workers.at(0) ?? this.#spawn();
    if (worker.backlog > BACKLOG) {
      const maySpawn = this.#workers.length < Math.min(navigator.hardwareConcurrency, MOST_WORKERS);
      worker =
        this.#workers.find(({ backlog }) => backlog < BACKLOG / 2) ?? (maySpawn ? this.#spawn() : worker);
    }
    if (assignment?.worker != worker) {
      this.forget(chunks);
      assignment = { id: ++this.#lastId, worker, fed: 0, views: new Map() };
    }
    this.#assignments.delete(chunks);
    this.#assignments.set(chunks, assignment);
    return assignment;
  }

  /** The latest decoder always stays, however large. */
  #evict(): void {
    let pixels = 0;
    for (const [chunks, { views }] of [...this.#assignments].reverse()) {
      if (pixels > PIXEL_BUDGET) this.forget(chunks);
      for (const count of views.values()) pixels += count;
    }
  }

  #spawn(): PoolWorker {
    const worker: PoolWorker = { port: launch(this.launchers), listeners: [], backlog: 0 };
    void worker.port.then((port) => {
      if (port) port.onmessage = ({ data }: MessageEvent<Answer>) => worker.listeners.shift()?.(data);
    });
    this.#workers.push(worker);
    return worker;
  }

  #stopAll(): void {
    for (const { port } of this.#workers) void port.then((started) => started?.terminate?.());
    this.#workers = [];
    this.#assignments.clear();
  }
}

export const pool = new Pool();

function send({ port, listeners }: PoolWorker, message: Message): void {
  void port.then((started) => {
    if (started) started.postMessage(message);
    else if (typeof message != "number") listeners.shift()?.({ error: "no decoder could be started" });
  });
}
