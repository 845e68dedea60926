"""What a caller asks to see: a scale or a size, of the whole picture or of a region. It needs no numba."""

from dataclasses import dataclass
from numbers import Integral
from typing import get_args

from ..._base.errors import LimitError, OptionError
from ..._base.pixels import Region
from ..._pictures.cutting import Cut, Fit, Sides, Size, cut_to_box
from ..container.header import MAX_SIDE, Header, level_of
from .view import region_box


@dataclass(frozen=True)
class Framing:
    scale: int = 1
    region: Region | None = None
    size: Sides | None = None
    fit: Fit = "contain"

    def __post_init__(self) -> None:
        level_of(self.scale)
        if self.fit not in get_args(Fit):
            raise OptionError(f"fit must be {' or '.join(map(repr, get_args(Fit)))}, not {self.fit!r}")
        if self.size is None:
            if self.fit != "contain":
                raise OptionError(f"the fit {self.fit!r} needs a size")
        elif self.scale != 1:
            raise OptionError("give either a scale or a size, not both")
        elif not _are_sides(self.size):
            raise OptionError(f"size must be a width and a height, whole numbers above 0, not {self.size!r}")

    def cut(self, picture: Size, max_pixels: int) -> Cut:
        if self.size is None:
            return Cut(self.scale, self.region)
        box, (width, height) = region_box(*picture, self.region), (side and int(side) for side in self.size)
        cut = cut_to_box(picture, (width, height), self.fit, (box.left, box.top, box.width, box.height))
        if cut.size and cut.size[0] * cut.size[1] > max_pixels:
            raise LimitError(f"{cut.size[0]}x{cut.size[1]} pixels are over the limit of {max_pixels:,}")
        return cut


def bytes_for_cut(header: Header, cut: Cut) -> int:
    """The prefix that is good enough for it."""
    if cut.size is None:
        return header.bytes_for(cut.scale)
    return header.bytes_for_width(
        header.width * cut.size[0] / (cut.region[2] if cut.region else header.width)
    )


def _are_sides(size: object) -> bool:
    """One of the two may be None."""
    if not isinstance(size, tuple | list) or len(size) != 2:
        return False
    given = [side for side in size if side is not None]
    return bool(given) and all(isinstance(side, Integral) and 0 < int(side) <= MAX_SIDE for side in given)
