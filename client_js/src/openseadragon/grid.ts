/** Where tiles lie, and which are best fetched together. */
import type { Header } from "../decoder/header.js";
import { type Box, heightOf, reduced, widthOf } from "../decoder/layout.js";
import type { View } from "../decoder/view.js";
import { MOST_OF_THE_PICTURE } from "../painting/region.js";

/** A window of up to so many device pixels has small tiles, since large ones would overhang it by half its area. */
const SMALL_WINDOW = 2 ** 21;

/** What one lane of a large picture covers at the scale that it completes, or four. */
export const tileSide = (): number =>
  innerWidth * innerHeight * devicePixelRatio ** 2 <= SMALL_WINDOW ? 128 : 256;

export interface Tile {
  /** The scale is 2 to this power. */
  level: number;
  column: number;
  row: number;
  side: number;
  /** The full-size pixels that are on the screen now, if that is known. */
  screen(): Box | undefined;
}

/** Tiles whose bytes are asked for at once, because neighbours lie side by side in the file. */
export interface Batch {
  view: View;
  /** Lower is sooner: tiles on the screen, then coarse ones. */
  order: [offScreen: number, fineness: number];
}

function viewOf({ width, height }: Header, { level, side }: Tile, tiles: Box): Required<View> {
  const scale = 2 ** level;
  const [left, top, right, bottom] = tiles.map((edge) => edge * side * scale);
  return { scale, region: [left, top, Math.min(right, width) - left, Math.min(bottom, height) - top] };
}

export function viewOfTile(header: Header, tile: Tile): Required<View> {
  const { column, row } = tile;
  return viewOf(header, tile, [column, row, column + 1, row + 1]);
}

export function batchOf(header: Header, tile: Tile): Batch {
  const { level, column, row, side } = tile;
  const inTiles = (box: Box) => reduced(box, level + Math.log2(side));
  const all = inTiles([0, 0, header.width, header.height]);
  const shown = inTiles(tile.screen() ?? [0, 0, 0, 0]).map((edge, k) =>
    Math.max(0, Math.min(edge, all[k | 2])),
  ) as Box;
  const [left, top, right, bottom] = shown;
  if (column < left || column >= right || row < top || row >= bottom) {
    return { view: viewOfTile(header, tile), order: [1, -level] };
  }
  if (widthOf(shown) * heightOf(shown) >= MOST_OF_THE_PICTURE * widthOf(all) * heightOf(all)) {
    return { view: { scale: 2 ** level }, order: [0, -level] };
  }
  return { view: viewOf(header, tile, shown), order: [0, -level] };
}

export function sooner({ order: first }: Batch, { order: second }: Batch): number {
  return first[0] - second[0] || first[1] - second[1];
}
