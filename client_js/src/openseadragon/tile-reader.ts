/** Fetches and decodes a stream's tiles, with the same scheduler and Workers as the element. */
import { BmmvError, type Header } from "../decoder/header.js";
import { type Range, subtract } from "../network/ranges.js";
import { type Download, ON_SCREEN, type Reader } from "../network/download.js";
import { rangesAheadOfZoom, rangesOfView } from "../painting/region.js";
import { runtime } from "../standalone.js";
import { batchOf, sooner, type Tile, viewOfTile } from "./grid.js";

/** The header, and about what the coarsest tile needs. */
const FIRST_BYTES = 8192;
/** Bytes and tiles that come within this many milliseconds are looked at together. */
const PAUSE = 20;
/** The priority of the tiles that a viewer still awaits after it has let go of the picture. */
const CLOSING = 0.01;

interface Promised<Value> {
  resolve(value: Value): void;
  reject(error: Error): void;
}

export class TileReader implements Reader {
  priority = ON_SCREEN;
  area = innerWidth * innerHeight;
  wanted: Range[] = [];
  satisfied = true;
  download: Download;

  #opening?: Promised<Header>;
  readonly #tiles = new Map<Tile, Promised<ImageBitmap>>();
  #due = false;
  #decoding = false;

  constructor(url: string, credentials?: RequestCredentials) {
    this.download = runtime().Download.of(url, credentials);
  }

  header(): Promise<Header> {
    return new Promise((resolve, reject) => {
      this.#opening = { resolve, reject };
      this.#join();
    });
  }

  read(tile: Tile): Promise<ImageBitmap> {
    return new Promise((resolve, reject) => {
      this.#tiles.set(tile, { resolve, reject });
      this.#join();
    });
  }

  cancel(tile: Tile): void {
    this.#tiles.delete(tile);
  }

  /** Frees the bytes and the decoder. Tiles that a viewer still awaits come first, but after other pictures'. */
  close(): void {
    this.priority = CLOSING;
    this.update();
  }

  update(): void {
    if (this.#due) return;
    this.#due = true;
    setTimeout(() => {
      this.#due = false;
      try {
        this.#reconsider();
      } catch (error) {
        this.#fail(error as Error);
      }
    }, PAUSE);
  }

  /** After `close` or a failure, this begins again with a new download. */
  #join(): void {
    if (!this.download.readers.has(this)) {
      this.download = runtime().Download.of(this.download.url, this.download.credentials);
      this.download.readers.add(this);
    }
    this.priority = ON_SCREEN;
    runtime().pool.warmUp();
    this.update();
  }

  #leave(): void {
    this.#want([]);
    this.download.leave(this);
    if (!this.download.readers.size) runtime().pool.forget(this.download.chunks);
  }

  #fail(error: Error): void {
    for (const promised of [this.#opening, ...this.#tiles.values()]) promised?.reject(error);
    this.#tiles.clear();
    this.#leave();
  }

  #want(ranges: Range[]): void {
    this.wanted = ranges;
    this.satisfied = !ranges.length;
    runtime().schedule(this);
  }

  #reconsider(): void {
    const { header, error, corsError, readers } = this.download;
    if (!readers.has(this)) return;
    if (error) throw error;
    if (!header) {
      if (corsError) throw corsError;
      this.#want([[0, FIRST_BYTES]]);
      return;
    }
    this.#opening?.resolve(header);

    const wanted: Range[] = [];
    const lacking = new Map<string, Range[]>();
    const ready: Tile[] = [];
    const batches = [...this.#tiles.keys()].map((tile) => ({ tile, ...batchOf(header, tile) }));
    for (const { tile, view } of batches.sort(sooner)) {
      const key = JSON.stringify(view);
      const ranges = lacking.get(key) ?? rangesOfView(this.download, view, true);
      if (!lacking.has(key)) wanted.push(...subtract(ranges, wanted));
      lacking.set(key, ranges);
      // A whole screen takes a while, and each tile is shown as soon as its own bytes are here.
      const isReady = () =>
        view.region && !rangesOfView(this.download, viewOfTile(header, tile), true).length;
      if (!ranges.length || (!this.#decoding && isReady())) ready.push(tile);
    }
    if (this.priority != CLOSING) wanted.push(...subtract(rangesAheadOfZoom(this.download), wanted));
    this.#want(wanted);
    if (this.priority == CLOSING && !batches.length) this.#leave();
    else if (!this.#decoding) void this.#decode(header, ready);
  }

  /** One at a time, so that the pool keeps the stream in one Worker, where neighbours share their lanes. */
  async #decode(header: Header, tiles: Tile[]): Promise<void> {
    if (!tiles.length) return;
    this.#decoding = true;
    const { download } = this;
    const { chunks } = download;
    for (const tile of tiles) {
      const promised = this.#tiles.get(tile);
      if (!promised || this.download.chunks != chunks) continue;
      try {
        const { pixels, error } = await runtime().pool.render(download, viewOfTile(header, tile));
        if (!pixels) throw new BmmvError(`${download.url}: ${error}`);
        promised.resolve(await createImageBitmap(new ImageData(pixels.data, pixels.width, pixels.height)));
      } catch (error) {
        promised.reject(error as Error);
      }
      this.#tiles.delete(tile);
    }
    this.#decoding = false;
    this.update();
  }
}
