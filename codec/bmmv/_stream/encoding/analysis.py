"""From pixels to the levels of coefficients.

The three scale layers hold 63 of every 64 coefficients, and each depends only on the pixels near it. So those
of a large picture are made block by block, and again whenever they are needed. Only coarser levels are kept.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.pixels import Pixels
from ..._base.threads import Run, serially, strips
from ..._pictures.raster import SLAB_ROWS, WHOLE_PIXELS, Raster
from ..container.header import Header
from ..container.layout import SCALE_LAYERS, Box, Layout
from ..container.steps import DIAGONAL, HORIZONTAL, VERTICAL
from ..transform import wavelet
from ..transform.colour import to_planes
from ..transform.scale_layers import REACH, Samples, predict_rows, split_rows
from .sampling import Sample, sample_of

Levels = dict[int, NDArray[Any]]
"""Details by level: channels, orientations, rows, columns."""

BLOCK_COLUMNS = 1024
"""A block's sides are whole lanes of the coarsest scale layer."""
_WAVELET_ROWS = 128
_WAVELET_REACH = 4
"""One row for each lifting step."""
MARGIN = REACH << SCALE_LAYERS


class Block(NamedTuple):
    box: Box
    """In pixels."""
    held: Box
    """The box with a margin, whose own details are wrong."""
    details: Levels


class Coarse(NamedTuple):
    details: Levels
    means: NDArray[Any]
    """The top: channels, 1, rows, columns."""


class Pyramid:
    """`on_scan` is told what share of the picture has just been transformed."""

    def __init__(
        self, header: Header, layout: Layout, raster: Raster, run: Run, on_scan: Callable[[float], None]
    ) -> None:
        self._header, self._layout, self._raster = header, layout, raster
        self._run, self._on_scan = run, on_scan
        self._only_block: Block | None = None
        self._scanned = False
        small = layout.box(SCALE_LAYERS)
        self._means = np.empty((header.channels, small.height, small.width), np.int32)
        self._samples: dict[int, dict[Box, Sample]] = {level: {} for level in range(1, SCALE_LAYERS + 1)}

    @property
    def in_blocks(self) -> bool:
        return self._header.width * self._header.height > WHOLE_PIXELS

    def for_each_block(self, use: Callable[[Block, Run], None]) -> None:
        """Gives `use` the scale layers, and the threads to work on them: of several blocks, each has one."""
        picture = self._layout.box(0)
        if not self.in_blocks:
            if self._only_block is None:
                pixels = self._raster.rows(0, picture.height, self._run)
                self._only_block = self._block(picture, picture, pixels, self._run)
            use(self._only_block, self._run)
        else:
            for top in range(0, picture.height, SLAB_ROWS):
                self._for_row(Box(0, top, picture.width, top + SLAB_ROWS).clipped(picture), use)
        self._scanned = True

    def _for_row(self, row: Box, use: Callable[[Block, Run], None]) -> None:
        slab = row.grown(MARGIN).clipped(self._layout.box(0))
        pixels = self._raster.rows(slab.top, slab.bottom, self._run)

        def make(left: int) -> None:
            box = row._replace(left=left, right=left + BLOCK_COLUMNS).clipped(row)
            held = box.grown(MARGIN).clipped(slab)
            use(self._block(box, held, pixels[held.within(slab)], serially), serially)

        self._run(make, range(0, row.width, BLOCK_COLUMNS))

    @cached_property
    def coarse(self) -> Coarse:
        """The levels above the scale layers."""
        if not self._scanned:
            self.for_each_block(lambda block, run: None)
        means: NDArray[Any] = self._means
        details: Levels = {}
        del self._means
        for level in range(SCALE_LAYERS + 1, self._layout.levels + 1):
            if self._header.lossless:
                means, details[level] = self._split(
                    self._layout.box(level - 1), partial(_rows_of, means), self._run
                )
            else:
                means, details[level] = _wavelet_level(means, self._run)
        return Coarse(details, means[:, None].astype(np.int32 if self._header.lossless else np.float32, "C"))

    @cached_property
    def samples(self) -> dict[int, Sample]:
        coarse = {
            level: sample_of(bands, self._layout.box(level)) for level, bands in self.coarse.details.items()
        }
        if self._only_block:
            self._sample(self._only_block)
        return {
            level: np.concatenate([parts[box] for box in sorted(parts)], axis=-1)
            for level, parts in self._samples.items()
        } | coarse

    def _block(self, box: Box, held: Box, pixels: Pixels, run: Run) -> Block:
        block = Block(box, held, {})
        means, block.details[1] = self._split(
            held, lambda rows: to_planes(self._header, pixels[rows], self._raster.space), run
        )
        for level in range(2, SCALE_LAYERS + 1):
            means, block.details[level] = self._split(held.reduced(level - 1), partial(_rows_of, means), run)
        if not self._scanned:
            inner = box.reduced(SCALE_LAYERS)
            place = inner.within(self._layout.box(SCALE_LAYERS))
            self._means[:, *place] = means[:, *inner.within(held.reduced(SCALE_LAYERS))]
            if self.in_blocks:
                self._sample(block)
        self._on_scan(box.width * box.height / (self._header.width * self._header.height))
        return block

    def _sample(self, block: Block) -> None:
        for level, details in block.details.items():
            inner = details[..., *block.box.reduced(level).within(block.held.reduced(level))]
            self._samples[level][block.box] = sample_of(inner, self._layout.box(level))

    def _split(self, box: Box, read: Callable[[slice], Samples], run: Run) -> tuple[Samples, Samples]:
        """One scale layer, read in strips so that the full-size planes never exist."""
        half = box.reduced()
        means = np.empty((self._header.channels, half.height, half.width), np.int32)
        details = np.empty((self._header.channels, 3, half.height, half.width), np.int32)

        def split(rows: range) -> None:
            for channel, samples in enumerate(read(slice(rows.start, rows.stop))):
                split_rows(samples, means[channel], details[channel], rows.start >> 1)

        run(split, strips(0, box.height, box.width))
        pairs = zip(
            [*means, *details[:, HORIZONTAL]], [*details[:, VERTICAL], *details[:, DIAGONAL]], strict=True
        )
        run(lambda pair: predict_rows(pair[0], pair[1], box.height >> 1), pairs)
        return means, details


def _rows_of(planes: NDArray[Any], rows: slice) -> Samples:
    return planes[:, rows]


def _wavelet_level(planes: NDArray[Any], run: Run) -> tuple[NDArray[Any], NDArray[Any]]:
    """In runs of rows, because the transform works on copies in doubles."""
    channels, height, width = planes.shape
    whole = Box(0, 0, width, height)
    half = whole.reduced()
    means = np.empty((channels, half.height, half.width))
    details = np.empty((channels, 3, half.height, half.width), np.float32)

    def analyse(top: int) -> None:
        box = Box(0, top, width, top + _WAVELET_ROWS).clipped(whole)
        held = box.grown(_WAVELET_REACH).clipped(whole)
        low, bands = wavelet.analyse(planes[:, *held.within(whole)].astype(np.float64))
        inner, place = box.reduced().within(held.reduced()), box.reduced().within(half)
        means[:, *place], details[..., *place] = low[:, *inner], bands[..., *inner]

    run(analyse, range(0, height, _WAVELET_ROWS))
    return means, details
