"""From the lanes' coefficients to the pixels of a view."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._picture import Pixels
from .container.header import Header
from .container.layout import SCALE_LAYERS, Box, Layout
from .lane_decoder import LaneDecoder
from .threads import Run, strips
from .transform import wavelet
from .transform.colour import to_pixels
from .transform.scale_layers import Samples, halve, merge_rows
from .view import View


class Synthesis:
    def __init__(self, header: Header, layout: Layout, lanes: LaneDecoder, view: View, run: Run) -> None:
        self._header, self._layout, self._lanes, self._view, self._run = header, layout, lanes, view, run

    def pixels(self) -> Pixels:
        header, view = self._header, self._view
        pixels = np.empty((view.box.height, view.box.width, header.channels), f"u{header.depth // 8}")
        if view.level < SCALE_LAYERS:
            # The last and largest layer goes straight to pixels, a strip at a time.
            merge = self._merger(view.level)

            def finish(rows: range) -> None:
                planes, held = merge(rows)
                top = rows.start - view.box.top
                to_pixels(header, planes, rows.start - held.top, view.box.left - held.left, pixels[top : top + len(rows)])

            self._run(finish, strips(view.box.top, view.box.bottom, view.box.width))
        else:
            planes = self._means(SCALE_LAYERS)
            while planes.shape[1:] != pixels.shape[:2]:
                planes = halve(planes)
            to_pixels(header, planes, 0, 0, pixels)
        return pixels if header.channels > 1 else pixels[..., 0]

    def _means(self, level: int) -> NDArray[Any]:
        """The view's window of a level's means."""
        window, layout = self._view.windows[level], self._layout
        if self._header.lossless or level < SCALE_LAYERS:
            if level == layout.levels:
                return self._lanes.coefficients(level, window, np.int32, self._run, means=True)[:, 0]
            means = np.empty((self._header.channels, window.height, window.width), np.int32)
            merge = self._merger(level)

            def fill(rows: range) -> None:
                planes, held = merge(rows)
                strip = window._replace(top=rows.start, bottom=rows.stop)
                means[:, *strip.within(window)] = planes[:, *strip.within(held)]

            self._run(fill, strips(window.top, window.bottom, window.width))
            return means
        if level == layout.levels:
            reals = self._lanes.coefficients(level, window, np.float64, self._run, means=True)[:, 0]
        else:
            above = self._view.windows[level + 1]
            held = above.enlarged().clipped(layout.box(level))
            details = self._lanes.coefficients(level + 1, above, np.float64, self._run)
            reals = wavelet.synthesise(self._means(level + 1), details, held.width, held.height)[:, *window.within(held)]
        if level > SCALE_LAYERS:
            return reals
        return np.floor(reals + 0.5).astype(np.int64).astype(np.int32, order="C")

    def _merger(self, level: int) -> "_Merger":
        above = self._view.windows[level + 1]
        details = self._lanes.coefficients(level + 1, above, np.int32, self._run)
        return _Merger(self._means(level + 1), details, above.enlarged().clipped(self._layout.box(level)))


class _Merger:
    """Makes strips of a scale layer from the means and details above it."""

    def __init__(self, means: Samples, details: Samples, box: Box) -> None:
        self._means, self._details, self._box = means, details, box

    def __call__(self, rows: range) -> tuple[Samples, Box]:
        """Planes that hold at least `rows`, and the box that they cover."""
        held = self._box._replace(top=rows.start & ~1, bottom=rows.stop)
        planes = np.empty((len(self._means), held.height, held.width), np.int32)
        for means, details, plane in zip(self._means, self._details, planes, strict=True):
            merge_rows(means, details, self._box.height >> 1, held.top - self._box.top >> 1, plane)
        return planes, held
