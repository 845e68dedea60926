"""From the lanes' coefficients to the pixels of a view."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.pixels import Pixels
from ..._base.threads import Run, strips
from ..container.layout import SCALE_LAYERS, Box
from ..transform import wavelet
from ..transform.colour import Output, new_pixels, to_pixels
from ..transform.restoration import RADIUS, reach_of, restore
from ..transform.scale_layers import Samples, halve, merge_rows
from .lane_decoder import Lanes
from .view import View


class Synthesis:
    def __init__(self, lanes: Lanes, view: View, gamut: Output, run: Run) -> None:
        self._header, self._layout, self._view, self._run = lanes.header, lanes.layout, view, run
        self._details, self._top_means, self._progress = lanes.read(view.details, run)
        self._gamut = gamut

    def pixels(self) -> Pixels:
        header, (level, box, *_) = self._header, self._view
        pixels = new_pixels(header, self._gamut, box.width, box.height)

        def finish(planes: Samples, held: Box, strip: Box) -> None:
            top, left = strip.top - held.top, strip.left - held.left
            to_pixels(header, planes, top, left, self._gamut, pixels[strip.within(box)])

        if level < SCALE_LAYERS:
            # The last and largest layer goes straight to pixels, so its planes never exist whole.
            self._merge(level, finish)
        else:
            planes = self._means(SCALE_LAYERS)
            while planes.shape[1:] != pixels.shape[:2]:
                planes = halve(planes)
            finish(planes, box, box)
        return pixels if header.channels > 1 else pixels[..., 0]

    def _means(self, level: int) -> NDArray[Any]:
        """The view's window of a level's means."""
        window, lossless = self._view.windows[level], self._header.lossless
        if level == self._layout.levels:
            return np.ascontiguousarray(self._top_means[:, *window.within(self._layout.box(level))])
        if not lossless and level >= SCALE_LAYERS:
            return self._wavelet_means(level)
        means = np.empty((self._header.channels, window.height, window.width), np.int32)

        def keep(planes: Samples, held: Box, strip: Box) -> None:
            means[:, *strip.within(window)] = planes[:, *strip.within(held)]

        self._merge(level, keep)
        return means

    def _covered(self, level: int) -> Box:
        """What the window of the level above expands to. Its margins may be wrong."""
        return self._view.windows[level + 1].enlarged().clipped(self._layout.box(level))

    def _wavelet_means(self, level: int) -> NDArray[Any]:
        held = self._covered(level)
        details = self._details.pop(level + 1)
        planes: NDArray[Any] = wavelet.synthesise(self._means(level + 1), details, held.width, held.height)
        if level == SCALE_LAYERS:
            planes = np.floor(planes + 0.5).clip(-(2**31), 2**31 - 1).astype(np.int32, order="C")
            self._restore(planes, level)
        return np.ascontiguousarray(planes[:, *self._view.windows[level].within(held)])

    def _merge(self, level: int, take: Callable[[Samples, Box, Box], None]) -> None:
        """Makes a scale layer in strips. `take` gets planes, the box that they hold, and the strip."""
        window, covered = self._view.windows[level], self._covered(level)
        means = self._means(level + 1)
        details = self._details.pop(level + 1)

        def merge(rows: range) -> None:
            held = covered._replace(top=rows.start - RADIUS & ~1, bottom=rows.stop + RADIUS).clipped(covered)
            planes = np.empty((len(means), held.height, held.width), np.int32)
            for channel, plane in enumerate(planes):
                merge_rows(
                    means[channel], details[channel], covered.height >> 1, held.top - covered.top >> 1, plane
                )
            self._restore(planes, level)
            take(planes, held, window._replace(top=rows.start, bottom=rows.stop))

        self._run(merge, strips(window.top, window.bottom, window.width))

    def _restore(self, planes: Samples, level: int) -> None:
        if reach := reach_of(self._header, level, *self._progress):
            planes[0] = restore(planes[0], reach)
