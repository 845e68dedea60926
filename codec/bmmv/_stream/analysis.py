"""From pixels to the levels of coefficients.

The three scale layers hold 63 of every 64 coefficients, and each depends only on the pixels near it. So those
of a large picture are made block by block, and again whenever they are needed. Only coarser levels are kept.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._picture import Pixels
from .._raster import SLAB_ROWS, WHOLE_PIXELS, Raster
from .._threads import Run, strips
from .container.header import Header
from .container.layout import SCALE_LAYERS, Box, Layout
from .container.steps import DIAGONAL, HORIZONTAL, VERTICAL
from .sampling import Sample, sample_of
from .transform import wavelet
from .transform.colour import to_planes
from .transform.scale_layers import REACH, Samples, predict_rows, split_rows

Levels = dict[int, NDArray[Any]]
"""Details by level: channels, orientations, rows, columns."""

BLOCK_COLUMNS = 4096
"""A block's sides are whole lanes of the coarsest scale layer."""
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
        self._in_blocks = header.width * header.height > WHOLE_PIXELS
        self._only_block: Block | None = None
        self._scanned = False
        small = layout.box(SCALE_LAYERS)
        self._means = np.empty((header.channels, small.height, small.width), np.int32)
        self._samples: dict[int, list[Sample]] = defaultdict(list)

    def blocks(self) -> Iterator[Block]:
        """The scale layers, by rows of blocks."""
        if self._only_block:
            yield self._only_block
            return
        picture = self._layout.box(0)
        rows, columns = (SLAB_ROWS, BLOCK_COLUMNS) if self._in_blocks else (picture.height, picture.width)
        for top in range(0, picture.height, rows):
            slab = Box(0, top, picture.width, top + rows).grown(MARGIN).clipped(picture)
            pixels = self._raster.rows(slab.top, slab.bottom, self._run)
            for left in range(0, picture.width, columns):
                box = Box(left, top, left + columns, top + rows).clipped(picture)
                held = box.grown(MARGIN).clipped(picture)
                yield self._block(box, held, pixels[held.within(slab)])
            del pixels
        self._scanned = True

    @cached_property
    def coarse(self) -> Coarse:
        """The levels above the scale layers."""
        if not self._scanned:
            for _ in self.blocks():
                pass
        means: NDArray[Any] = self._means
        details: Levels = {}
        del self._means
        for level in range(SCALE_LAYERS + 1, self._layout.levels + 1):
            if self._header.lossless:
                means, details[level] = self._split(self._layout.box(level - 1), partial(_rows_of, means))
            else:
                means, details[level] = _wavelet_level(means)
        return Coarse(details, means[:, None].astype(np.int32 if self._header.lossless else np.float32, "C"))

    @cached_property
    def samples(self) -> dict[int, Sample]:
        coarse = {
            level: sample_of(bands, self._layout.box(level)) for level, bands in self.coarse.details.items()
        }
        if self._only_block:
            self._sample(self._only_block)
        return {level: np.concatenate(parts, axis=-1) for level, parts in self._samples.items()} | coarse

    def _block(self, box: Box, held: Box, pixels: Pixels) -> Block:
        block = Block(box, held, {})
        means, block.details[1] = self._split(
            held, lambda rows: to_planes(self._header, pixels[rows], self._raster.space)
        )
        for level in range(2, SCALE_LAYERS + 1):
            means, block.details[level] = self._split(held.reduced(level - 1), partial(_rows_of, means))
        if not self._scanned:
            inner = box.reduced(SCALE_LAYERS)
            place = inner.within(self._layout.box(SCALE_LAYERS))
            self._means[:, *place] = means[:, *inner.within(held.reduced(SCALE_LAYERS))]
            if self._in_blocks:
                self._sample(block)
            else:
                self._only_block = block
        self._on_scan(box.width * box.height / (self._header.width * self._header.height))
        return block

    def _sample(self, block: Block) -> None:
        for level, details in block.details.items():
            inner = details[..., *block.box.reduced(level).within(block.held.reduced(level))]
            self._samples[level].append(sample_of(inner, self._layout.box(level)))

    def _split(self, box: Box, read: Callable[[slice], Samples]) -> tuple[Samples, Samples]:
        """One scale layer, read in strips so that the full-size planes never exist."""
        half = box.reduced()
        means = np.empty((self._header.channels, half.height, half.width), np.int32)
        details = np.empty((self._header.channels, 3, half.height, half.width), np.int32)

        def split(rows: range) -> None:
            for channel, samples in enumerate(read(slice(rows.start, rows.stop))):
                split_rows(samples, means[channel], details[channel], rows.start >> 1)

        self._run(split, strips(0, box.height, box.width))
        pairs = zip(
            [*means, *details[:, HORIZONTAL]], [*details[:, VERTICAL], *details[:, DIAGONAL]], strict=True
        )
        self._run(lambda pair: predict_rows(pair[0], pair[1], box.height >> 1), pairs)
        return means, details


def _rows_of(planes: NDArray[Any], rows: slice) -> Samples:
    return planes[:, rows]


def _wavelet_level(planes: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Large planes go one by one, because the transform works on copies in doubles."""
    channels, height, width = planes.shape
    half = Box(0, 0, width, height).reduced()
    means = np.empty((channels, half.height, half.width))
    details = np.empty((channels, 3, half.height, half.width), np.float32)
    count = channels if planes.size < 1 << 20 else 1
    for some in (slice(first, first + count) for first in range(0, channels, count)):
        means[some], details[some] = wavelet.analyse(planes[some].astype(np.float64))
    return means, details
