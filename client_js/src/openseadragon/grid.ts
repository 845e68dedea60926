/** Where tiles lie, and which are best fetched together. */
import type { Header } from "../decoder/header.js";
import { type Box, heightOf, reduced, widthOf } from "../decoder/layout.js";
import type { View } from "../decoder/view.js";
import { MOST_OF_THE_PICTURE } from "../painting/region.js";

/** What four lanes of a large picture cover at the scale that they complete. */
export const TILE_SIDE = 256;

export interface Tile {
  /** The scale is 2 to this power. */
  level: number;
  column: number;
  row: number;
  /** The full-size pixels that are on the screen now, if that is known. */
  screen(): Box | undefined;
}

/** Tiles whose bytes are asked for at once, because neighbours lie side by side in the file. */
export interface Batch {
  view: View;
  /** Lower is sooner: tiles on the screen, then coarse ones. */
  order: [offScreen: number, fineness: number];
}

function viewOf({ width, height }: Header, level: number, tiles: Box): Required<View> {
  const scale = 2 ** level;
  const [left, top, right, bottom] = tiles.map((edge) => edge * TILE_SIDE * scale);
  return { scale, region: [left, top, Math.min(right, width) - left, Math.min(bottom, height) - top] };
}

export function viewOfTile(header: Header, { level, column, row }: Tile): Required<View> {
  return viewOf(header, level, [column, row, column + 1, row + 1]);
}

export function batchOf(header: Header, tile: Tile): Batch {
  const { level, column, row } = tile;
  const inTiles = (box: Box) => reduced(box, level + Math.log2(TILE_SIDE));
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
  return { view: viewOf(header, level, shown), order: [0, -level] };
}

export function sooner({ order: first }: Batch, { order: second }: Batch): number {
  return first[0] - second[0] || first[1] - second[1];
}
