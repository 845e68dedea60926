"""A picture that is read a run of rows at a time, so that a large one is never held whole."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base.pixels import Pixels
from .._base.threads import Run, serially
from .colour.spaces import ColourSpace

WHOLE_PIXELS = 1 << 25
"""Pictures up to this size are read and transformed once, and kept."""
BAND_ROWS = 256
SLAB_ROWS = 1024
_KEPT_BANDS = 2
"""Slabs overlap by a few rows, which lie in the last two bands."""


@dataclass(frozen=True)
class Raster:
    width: int
    height: int
    channels: int
    dtype: np.dtype[Any]
    band_rows: int
    read: Callable[[int, int], Pixels]
    """Gives a band, as HxWxC, from its first row and the one after its last. Any thread may call it."""
    space: ColourSpace | None = None
    """None for sRGB."""
    narrowed: bool = False
    """Whether the stream is to have 8 bits although the samples have 16. They are rounded once in sRGB."""
    in_order: bool = False
    """Whether `read` is instead to be called from the top down, by one thread."""
    _kept: dict[int, Pixels] = field(default_factory=dict, init=False)

    @staticmethod
    def of(pixels: Pixels) -> "Raster":
        pixels = np.atleast_3d(pixels)
        height, width, channels = pixels.shape
        rows = height if width * height <= WHOLE_PIXELS else BAND_ROWS
        return Raster(width, height, channels, pixels.dtype, rows, lambda top, bottom: pixels[top:bottom])

    @property
    def depth(self) -> int:
        return 8 if self.narrowed else 8 * self.dtype.itemsize

    def mapped(self, change: Callable[[Pixels], Pixels], **changed: Any) -> "Raster":
        """This picture with each band changed."""
        return replace(self, read=lambda top, bottom: change(self.read(top, bottom)), **changed)

    def rows(self, top: int, bottom: int, run: Run) -> Pixels:
        """It is cheapest to ask from the top down."""
        starts = range(top - top % self.band_rows, bottom, self.band_rows)
        for start in self._kept.keys() - starts:
            del self._kept[start]
        if len(starts) == 1:
            return self._band(starts[0], starts)[top - starts[0] : bottom - starts[0]]
        pixels = np.empty((bottom - top, self.width, self.channels), self.dtype)

        def fill(start: int) -> None:
            first, end = max(start, top), min(start + self.band_rows, bottom)
            pixels[first - top : end - top] = self._band(start, starts)[first - start : end - start]

        (serially if self.in_order else run)(fill, starts)
        return pixels

    def slabs(self, run: Run) -> Iterator[tuple[int, Pixels]]:
        """The whole picture, as runs of rows, each with the number of its first."""
        rows = max(SLAB_ROWS, self.band_rows)
        return (
            (top, self.rows(top, min(top + rows, self.height), run)) for top in range(0, self.height, rows)
        )

    def _band(self, start: int, wanted: range) -> Pixels:
        band = self._kept.pop(start, None)
        if band is None:
            band = self.read(start, min(start + self.band_rows, self.height))
        if start in wanted[-_KEPT_BANDS:]:
            self._kept[start] = band
        return band
