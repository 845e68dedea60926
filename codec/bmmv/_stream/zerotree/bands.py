"""Where a lane's bands lie.

They share one flat array of cells, with two rows and columns of padding around each, so that a neighbour is a
fixed offset away and needs no test for edges.
"""

from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..container.header import MAX_PLANES, Header
from ..container.layout import Box, LaneAddress, Layout
from ..container.steps import DIAGONAL, HORIZONTAL, MEANS, VERTICAL, band_floor, band_step, is_chroma

Records: TypeAlias = NDArray[Any]

WORD_SHIFT = 5
WORD = 1 << WORD_SHIFT
_PADDING = 2


class Band(NamedTuple):
    """Kernels see these as records. A tier is a level's bands, by channel and then by orientation."""

    number: int
    level: int
    channel: int
    orientation: int
    chroma: int
    tier: int
    """The number of the tier's first band."""
    tier_end: int
    origin: int
    """The cell of coefficient (0, 0)."""
    stride: int
    span: int
    """Cells from one band of the tier to the next."""
    columns: int
    rows: int
    width: int
    """With `height`, the coefficients that exist: one fewer than `columns` or `rows` beside an odd edge."""
    height: int
    sibling: int
    """The offsets to the same spot in the tier's other orientations, in order; 0 if there are none."""
    other_sibling: int
    cousin: int
    """Likewise in the other colour channels."""
    other_cousin: int
    floor: int
    """The lowest plane."""
    orphaned: int
    """From this plane down no parent speaks for the band's groups."""
    parent: int
    """The parent's tier, which for the root is in the same lane; -1 for none."""
    step: float
    left: int = 0
    """With `top`, the precinct's corner within its level."""
    top: int = 0
    parent_left: int = 0
    """With `parent_top`, the corner of the precinct's parents within theirs."""
    parent_top: int = 0


_RECORD = np.dtype([(name, np.float64 if name == "step" else np.int64) for name in Band._fields], align=True)


def bands_of(header: Header, layout: Layout, place: LaneAddress) -> Records:
    """A lane's bands, from coarse to fine."""
    box = layout.precinct_of(place.level, place)
    finer = box.enlarged().clipped(layout.box(place.level - 1))
    # A copy of records goes field by field, and so takes twenty times as long as one of bytes.
    bands = np.frombuffer(
        bytearray(_bands_at_origin(header, place.level, finer.width, finer.height)), _RECORD
    )
    if place.level < layout.root_level:
        bands["left"], bands["top"] = box.left, box.top
        bands["parent_left"], bands["parent_top"] = (
            box.left // 2 % layout.precinct,
            box.top // 2 % layout.precinct,
        )
    return bands


def tiers_of(bands: Records) -> list[tuple[int, int, bool]]:
    """For each tier: its first band, its level, and whether it holds means."""
    tiers, first = [], 0
    while first < len(bands):
        band = bands[first]
        tiers.append((first, int(band["level"]), bool(band["orientation"] == MEANS)))
        first = int(band["tier_end"])
    return tiers


def count_cells(bands: Records) -> int:
    return int(bands["origin"][-1] + bands["span"][-1])


@lru_cache(maxsize=64)
def _bands_at_origin(header: Header, level: int, width: int, height: int) -> bytes:
    """Most lanes of a level differ only in where they lie. The size is that in the level below."""
    layout = Layout(header.width, header.height, header._coding.precinct)
    bands: list[Band] = []
    if level < layout.root_level:
        _add_tier(bands, header, layout, level, Box(0, 0, width, height), (HORIZONTAL, VERTICAL, DIAGONAL))
    else:
        _add_tier(bands, header, layout, layout.levels, layout.box(layout.levels - 1), (MEANS,))
        for above in range(layout.levels, level - 1, -1):
            _add_tier(bands, header, layout, above, layout.box(above - 1), (HORIZONTAL, VERTICAL, DIAGONAL))
    return np.array(bands, _RECORD).tobytes()


def _whole_words(cells: int) -> int:
    return -(-cells // WORD) * WORD


def _others(position: int, unit: int) -> tuple[int, int]:
    first, second = ((other - position) * unit for other in range(3) if other != position)
    return first, second


def _add_tier(
    bands: list[Band], header: Header, layout: Layout, level: int, finer: Box, orientations: tuple[int, ...]
) -> None:
    _, _, columns, rows = finer.reduced()
    stride = columns + (columns & 1) + _PADDING
    span = _whole_words((rows + (rows & 1) + _PADDING) * stride + _PADDING)
    origin = (bands[-1].origin + bands[-1].span if bands else 0) + _whole_words(_PADDING * (stride + 1))
    tier, top = len(bands), level == layout.levels
    parent = header.channels * (1 + 3 * (layout.levels - level - 1)) if level + 1 >= layout.root_level else 0
    for channel in range(header.channels):
        coloured = header.channels >= 3 > channel
        cousin, other_cousin = _others(channel, len(orientations) * span) if coloured else (0, 0)
        for orientation in orientations:
            sibling, other_sibling = (0, 0) if orientation == MEANS else _others(orientation, span)
            band = Band(
                number=len(bands),
                level=level,
                channel=channel,
                orientation=orientation,
                chroma=is_chroma(header, channel),
                tier=tier,
                tier_end=tier + header.channels * len(orientations),
                origin=origin + (len(bands) - tier) * span,
                stride=stride,
                span=span,
                columns=columns,
                rows=rows,
                width=finer.width >> 1 if orientation in (HORIZONTAL, DIAGONAL) else columns,
                height=finer.height >> 1 if orientation in (VERTICAL, DIAGONAL) else rows,
                sibling=sibling,
                other_sibling=other_sibling,
                cousin=cousin,
                other_cousin=other_cousin,
                floor=band_floor(header, level, channel, orientation),
                orphaned=MAX_PLANES if top else band_floor(header, level + 1, channel, orientation) - 1,
                parent=-1 if top else parent,
                step=band_step(header, level, channel, orientation),
            )
            bands.append(band)
