"""Draws one region after another, and keeps the lanes that neighbouring regions share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._base.errors import LimitError, OptionError
from ...._base.pixels import MAX_PIXELS, Pixels, Region
from ...._base.threads import runner
from ...._pictures.colour.spaces import Gamut, check_gamut
from ...._pictures.cutting import Fit, Sides
from ...._pictures.resizing import resized
from ...container.layout import SCALE_LAYERS, Layout
from ...transform.colour import new_pixels, to_pixels
from ...transform.scale_layers import halve
from ..framing import Framing
from ..synthesis import Synthesis
from ..view import View, plan_view
from .gathering import Read, StoredLanes, ViewLanes

_MOST_AVERAGED = 1 << 20
"""A coarse view is averaged from the 8x8 means only while it covers no more of them than this."""


class TileReader:
    """For image servers. Unlike a `Decoder`, it holds a bounded amount however many regions it draws.

    `read` takes a list of byte ranges, start to exclusive end, and returns (offset, bytes) pairs that cover
    them. Use a reader from one thread at a time.
    """

    def __init__(self, read: Read, *, cache_bytes: int = 96 << 20, max_pixels: int = MAX_PIXELS) -> None:
        self._stored, self._max_pixels = StoredLanes(read, cache_bytes), max_pixels

    @property
    def size(self) -> int:
        """The bytes that it holds now."""
        return self._stored.size

    def render(
        self,
        scale: int = 1,
        region: Region | None = None,
        *,
        size: Sides | None = None,
        fit: Fit = "contain",
        max_bytes: int | None = None,
        exact: bool = True,
        gamut: Gamut = "srgb",
    ) -> Pixels:
        """What the stream's first `max_bytes` decode to. It does not depend on what was drawn before.

        Without `exact`, the finest lanes beside the region are not read. That is several times faster, and
        changes the pixels along the region's edges by less than JPEG does.

        It differs from `decode` in two ways: it leaves out the colours under clear pixels, and past scale 16
        it reduces a region of over 64 megapixels with another filter.
        """
        check_gamut(gamut)
        header, layout = self._stored.header, self._stored.layout
        if max_bytes is not None and max_bytes < header.size:
            raise OptionError(f"max_bytes must cover the header's {header.size} bytes, not {max_bytes}")
        cut = Framing(scale, region, size, fit).cut(
            picture := (header.width, header.height), self._max_pixels
        )
        view = _with_bounded_base(plan_view(layout, cut.scale, cut.region), layout)
        if (count := view.box.width * view.box.height) > self._max_pixels:
            raise LimitError(f"the view has {count:,} pixels, over the limit of {self._max_pixels:,}")
        lanes = ViewLanes(self._stored, view, min(max_bytes or header.length, header.length), exact)
        window = view.windows[view.base]
        with runner(None, window.width * window.height) as run:
            return resized(_Synthesis(lanes, view, gamut, run).pixels(), cut, picture)


def _with_bounded_base(view: View, layout: Layout) -> View:
    """A very coarse view of a very large picture starts from the wavelet's own means at twice its size."""
    base = view.base
    while base < min(view.level - 1, layout.levels):
        if view.windows[base].width * view.windows[base].height <= _MOST_AVERAGED:
            break
        base += 1
    return view._replace(
        base=base, windows={level: box for level, box in view.windows.items() if level >= base}
    )


class _Synthesis(Synthesis):
    def pixels(self) -> Pixels:
        header, layout, (level, box, base, windows) = self._header, self._layout, self._view
        if base <= SCALE_LAYERS:
            return super().pixels()
        wanted = box.enlarged(level - base).clipped(layout.box(base))
        means = self._means(base) if header.lossless else self._as_block_means(self._means(base))
        planes = means[:, *wanted.within(windows[base])].clip(-(2**31), 2**31 - 1).astype(np.int32, order="C")
        while planes.shape[1:] != (box.height, box.width):
            planes = halve(planes)
        pixels = new_pixels(header, self._gamut, box.width, box.height)
        to_pixels(header, planes, 0, 0, self._gamut, pixels)
        return pixels if header.channels > 1 else pixels[..., 0]

    def _as_block_means(self, low: NDArray[Any]) -> NDArray[Any]:
        """The wavelet gains the root of 2 along each side that it halves, and samples a block's corner."""
        base = self._view.base
        sides = (side for finer in range(SCALE_LAYERS, base) for side in self._layout.box(finer)[2:])
        low = np.pad(low / 2 ** (sum(side > 1 for side in sides) / 2), [(0, 0), (0, 1), (0, 1)], "edge")
        to_centre = (1 - 2.0 ** (SCALE_LAYERS - base)) / 2
        low = low[:, :-1] + to_centre * np.diff(low, axis=1)
        return np.asarray(low[..., :-1] + to_centre * np.diff(low, axis=2)).round()
