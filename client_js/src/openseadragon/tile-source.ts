/** What OpenSeadragon sees. It makes its own TileSource from this object, so the library is not imported. */
import type { ImageJob, Tile as ViewerTile } from "openseadragon";
import type { Header } from "../decoder/header.js";
import type { Box } from "../decoder/layout.js";
import { type Tile, tileSide } from "./grid.js";
import { TileReader } from "./tile-reader.js";

const TILES_PER_FRAME = 4;

export interface TileSourceOptions {
  /** As for `fetch`. "include" sends cookies to another origin. */
  credentials?: RequestCredentials;
}

/** For a viewer's `tileSources`, `open` or `addTiledImage`. */
export interface TileSource {
  width: number;
  height: number;
  getTileUrl(level: number, x: number, y: number): string;
}

/** Reads the header of the stream at `url`. Rejects with a BmmvError that names the cause if it cannot. */
export async function tileSource(url: string | URL, options: TileSourceOptions = {}): Promise<TileSource> {
  const { href } = new URL(url, document.baseURI);
  const reader = new TileReader(href, options.credentials);
  const header = await reader.header();
  const { width, height, channels } = header;
  const maxLevel = Math.ceil(Math.log2(Math.max(width, height)));
  const side = tileSide();
  const tiles = new WeakMap<ImageJob, Tile>();

  const source = {
    width,
    height,
    tileSize: side,
    // Levels below the first that is one tile would each cost as much to decode, and show less.
    minLevel: Math.min(maxLevel, Math.log2(side)),
    maxLevel,
    getTileUrl: (level: number, x: number, y: number) => `${href}#${level}/${x}_${y}`,
    hasTransparency: () => channels % 2 == 0,
    downloadTileStart(job: ImageJob) {
      // A viewer that wraps around gives the copies of a tile other numbers, but the same address.
      const [level, column, row] = job.src
        .slice(href.length + 1)
        .split(/[/_]/)
        .map(Number);
      const tile = { level: maxLevel - level, column, row, side, screen: () => screenOf(job.tile, header) };
      tiles.set(job, tile);
      // Its default, one tile a frame, is meant for tiles that each take a request.
      const image = job.tile.tiledImage as { maxTilesPerFrame?: number } | undefined;
      if (image?.maxTilesPerFrame == 1) image.maxTilesPerFrame = TILES_PER_FRAME;
      // The viewer would give the tile up for good after 30 s, which a slow link can outlast. Requests that
      // stall are noticed and made again by the reader.
      clearTimeout(job.jobId ?? undefined);
      reader.read(tile).then(
        (bitmap) => job.finish(bitmap, null, "imageBitmap"),
        (error: unknown) => job.fail((error as Error).message, null),
      );
    },
    downloadTileAbort(job: ImageJob) {
      const tile = tiles.get(job);
      if (tile) reader.cancel(tile);
    },
    destroy() {
      reader.close();
    },
  };
  return source;
}

/** The pixels that a tile's viewer will show once it has stopped moving. */
function screenOf({ tiledImage }: ViewerTile, { width }: Header): Box | undefined {
  const area = tiledImage?.getLoadArea() as OpenSeadragon.Rect | null | undefined;
  if (!area) return undefined;
  const box = area.getBoundingBox();
  const left = tiledImage?.getFlip() ? 1 - box.x - box.width : box.x;
  return [left, box.y, left + box.width, box.y + box.height].map((edge) => edge * width) as Box;
}
