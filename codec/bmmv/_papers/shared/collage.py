"""A plane as a system of block maps: what the three fractal methods share.

The search grows with the square of the area, so a plane is cut into tiles that draw only on themselves.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..container import damaged
from ..job import Dimensions, Job
from ..options import Options
from .bits import Reader, Writer, width_for
from .domains import Pool, halve, pool_for, sample
from .matching import MATCH, WHITE, Levels, Matches, search
from .planes import Floats, blocks_across, is_chroma, to_blocks, to_planes
from .scans import Indices

_CENTRE = 128


class Layout(NamedTuple):
    """What encoder and decoder must agree on."""

    sizes: tuple[int, ...]
    """The range blocks' sides, halving. More than one makes a quadtree."""
    stride: int
    tile: int
    iterations: int
    rotations: int
    levels: Levels
    shade_bits: int
    """The bits of a shade block, which is just its mean; 0 if there are none."""

    def pool(self, shape: tuple[int, ...], size: int) -> Pool:
        return pool_for(shape[0], shape[1], size, self.stride, self.rotations)

    def shades(self) -> Floats:
        """Even steps that include black, white and the centre, without which gray would take a tint."""
        count = 1 << self.shade_bits
        return np.interp(np.arange(count), [0, count / 2, count - 1], [0, _CENTRE, WHITE]).astype(np.float32)

    def widths(self, pool: Pool) -> dict[str, int]:
        return {
            "position": width_for(pool.positions),
            "turn": width_for(2 * self.rotations),
            "contrast": width_for(len(self.levels.contrasts)),
            "offset": self.levels.offset_bits,
        }


class Policy(NamedTuple):
    """What only the encoder decides."""

    is_shade: Callable[[Floats], NDArray[np.bool_]] = lambda blocks: np.zeros(len(blocks), np.bool_)
    split_above: float = np.inf
    """A match's squared error."""
    table: bool = True


class _Leaves(NamedTuple):
    pool: Pool
    shaded: Indices
    shades: Floats
    mapped: Indices
    matches: Matches


def layout_from(
    options: Options, sizes: tuple[int, ...], rotations: int, levels: Levels, shade_bits: int
) -> Layout:
    return Layout(
        sizes, options["stride"], options["tile"], options["iterations"], rotations, levels, shade_bits
    )


def write_planes(writer: Writer, job: Job, layout: Layout, policy: Policy) -> None:
    for channel, plane in enumerate(to_planes(job.pixels)):
        padding = [(0, _padded(side, layout) - side) for side in plane.shape]
        gray = np.pad(np.clip(np.rint(plane + _CENTRE), 0, WHITE), padding, mode="edge")
        tiles = list(_tiles(gray.shape, layout))
        for place, tile in enumerate(tiles):
            job.report((channel + place / len(tiles)) / job.shape.channels)
            _write_tile(writer, gray[tile], layout, policy, job.memo.setdefault((channel, place), {}))


def read_planes(reader: Reader, shape: Dimensions, layout: Layout) -> Iterator[Floats]:
    size = _padded(shape.height, layout), _padded(shape.width, layout)
    for channel in range(shape.channels):
        reader.expect(size[0] * size[1] // layout.sizes[0] ** 2)
        plane = np.full(size, _CENTRE if is_chroma(channel, shape.channels) else 0, np.float32)
        for tile in _tiles(size, layout):
            leaves = list(_read_tile(reader, plane[tile].shape, layout))
            plane[tile] = _iterate(leaves, plane[tile].copy(), layout)
        yield plane[: shape.height, : shape.width] - _CENTRE


def _padded(side: int, layout: Layout) -> int:
    """Whole blocks, and enough of them to hold a domain."""
    return layout.sizes[0] * max(2, blocks_across(side, layout.sizes[0]))


def _tiles(shape: tuple[int, ...], layout: Layout) -> Iterator[tuple[slice, ...]]:
    """Nearly equal tiles, so that none is a sliver with a poor pool."""
    unit, spans = layout.sizes[0], []
    for side in shape:
        count = blocks_across(side, layout.tile)
        edges = [side // unit * part // count * unit for part in range(count + 1)]
        spans.append([slice(start, end) for start, end in pairwise(edges)])
    return product(*spans)


def _children(blocks: Indices, columns: int) -> Indices:
    y, x = np.divmod(blocks, columns)
    return np.ravel((4 * columns * y + 2 * x)[:, None] + [0, 1, 2 * columns, 2 * columns + 1])


def _write_tile(
    writer: Writer, tile: Floats, layout: Layout, policy: Policy, memo: dict[int, Matches]
) -> None:
    live, half = np.arange(tile.size // layout.sizes[0] ** 2), halve(tile)
    for size in layout.sizes:
        pool, blocks = layout.pool(tile.shape, size), to_blocks(tile, size)
        known = memo.setdefault(size, np.array([(np.nan, 0, 0, 0, 0)], MATCH).repeat(len(blocks)))
        shade = policy.is_shade(blocks[live])
        if layout.shade_bits:
            writer.fixed(shade, 1)
            means = blocks[live[shade]].mean(axis=1)
            nearest = np.interp(means, layout.shades(), np.arange(1 << layout.shade_bits))
            writer.fixed(np.rint(nearest), layout.shade_bits)
        live = live[~shade]

        unknown = live[np.isnan(known["error"][live])]
        if len(unknown):
            # Without the table, every range block samples all the domains anew.
            for group in [unknown] if policy.table else unknown[:, None]:
                known[group] = search(blocks[group], half, pool, layout.levels)

        split = np.zeros(len(live), np.bool_)
        if size != layout.sizes[-1]:
            split = known["error"][live] > policy.split_above
            writer.fixed(split, 1)
        for field, width in layout.widths(pool).items():
            writer.fixed(known[field][live[~split]], width)
        live = _children(live[split], tile.shape[1] // size)


def _read_tile(reader: Reader, shape: tuple[int, ...], layout: Layout) -> Iterator[_Leaves]:
    def flags(present: bool) -> NDArray[np.bool_]:
        return reader.fixed(len(live), int(present)).astype(np.bool_)

    live = np.arange(shape[0] * shape[1] // layout.sizes[0] ** 2)
    for size in layout.sizes:
        pool, shade = layout.pool(shape, size), flags(layout.shade_bits > 0)
        shaded, live = live[shade], live[~shade]
        shades = layout.shades()[reader.fixed(len(shaded), layout.shade_bits)]
        split = flags(size != layout.sizes[-1])
        matches = np.zeros(np.count_nonzero(~split), MATCH)
        for field, width in layout.widths(pool).items():
            matches[field] = reader.fixed(len(matches), width)
        if matches["position"].max(initial=0) >= pool.positions:
            raise damaged("a domain block lies outside the picture")
        yield _Leaves(pool, shaded, shades, live[~split], matches)
        live = _children(live[split], shape[1] // size)


def _iterate(leaves: list[_Leaves], tile: Floats, layout: Layout) -> Floats:
    """Applies all the maps to a black tile, then to the result, and so on towards their fixed point."""
    contrasts, offsets = (
        layout.levels.contrasts.astype(np.float32),
        layout.levels.offsets().astype(np.float32),
    )
    for _ in range(layout.iterations):
        half = halve(tile)
        for pool, shaded, shades, mapped, matches in leaves:
            size, columns = pool.size, tile.shape[1] // pool.size
            grid = tile.reshape(-1, size, columns, size).swapaxes(1, 2)
            blocks = sample(half, pool, matches["position"], matches["turn"]).reshape(-1, size, size)
            blocks *= contrasts[matches["contrast"], None, None]
            blocks += offsets[matches["contrast"], matches["offset"], None, None]
            grid[np.divmod(mapped, columns)] = blocks.clip(0, WHITE)
            grid[np.divmod(shaded, columns)] = shades[:, None, None]
    return tile
