"""What a scale and a region need from each level."""

from numbers import Integral
from typing import NamedTuple

from ..._base.errors import OptionError
from ..._base.pixels import Region
from ..container.header import level_of
from ..container.layout import SCALE_LAYERS, Box, Layout

MARGIN = 3
"""Both transforms read two coefficients to either side, and the restoration filter one more."""
_PART_PIXELS = 1 << 21


class View(NamedTuple):
    level: int
    """The level whose means are wanted."""
    box: Box
    base: int
    """The level that is rebuilt: coarser ones are averaged from the 8x8 means."""
    windows: dict[int, Box]
    """By level from `base` up: the means that must be exact, and above `base` the details too."""

    @property
    def details(self) -> dict[int, Box]:
        return {level: window for level, window in self.windows.items() if level > self.base}


def region_box(width: int, height: int, region: Region | None) -> Box:
    if region is None:
        return Box(0, 0, width, height)
    if (
        not isinstance(region, tuple | list)
        or len(region) != 4
        or not all(isinstance(n, Integral) for n in region)
    ):
        raise OptionError(f"region must be four whole numbers X,Y,W,H, not {region!r}")
    x, y, w, h = map(int, region)
    if w < 1 or h < 1 or x < 0 or y < 0 or x + w > width or y + h > height:
        raise OptionError(f"region {x},{y},{w},{h} is empty or not within the {width}x{height} picture")
    return Box(x, y, x + w, y + h)


def plan_view(layout: Layout, scale: int, region: Region | None) -> View:
    level, picture = level_of(scale), layout.box(0)
    box = region_box(picture.width, picture.height, region).reduced(level)
    base = min(level, SCALE_LAYERS)
    windows = {base: box.enlarged(level - base).clipped(layout.box(base))}
    for above in range(base + 1, layout.levels + 1):
        windows[above] = windows[above - 1].reduced().grown(MARGIN).clipped(layout.box(above))
    return View(level, box, base, windows)


def split_view(layout: Layout, view: View) -> list[View]:
    """Runs of rows. The wavelet works on whole windows in doubles, so a gigapixel's is done in parts."""
    window = view.windows[view.base]
    if view.base < SCALE_LAYERS:
        return [view]
    rows = max(1, _PART_PIXELS // window.width >> view.level - view.base)
    boxes = (
        view.box._replace(top=top, bottom=top + rows) for top in range(view.box.top, view.box.bottom, rows)
    )
    parts = (box.clipped(view.box).enlarged(view.level).clipped(layout.box(0)) for box in boxes)
    return [plan_view(layout, 1 << view.level, (p.left, p.top, p.width, p.height)) for p in parts]
