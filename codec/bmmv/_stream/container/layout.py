"""The levels of a picture, and how they are divided into lanes. Level 1 holds the finest details."""

from collections.abc import Iterator
from typing import NamedTuple

SCALE_LAYERS = 3
"""Levels 1 to 3 are block means; the wavelet takes over from there."""
TOP_SIDE = 4


class Box(NamedTuple):
    """Samples left <= x < right, top <= y < bottom."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def height(self) -> int:
        return self.bottom - self.top

    def reduced(self, levels: int = 1) -> "Box":
        """The samples that cover this box, so many levels up."""
        return Box(
            self.left >> levels, self.top >> levels, -(-self.right >> levels), -(-self.bottom >> levels)
        )

    def enlarged(self, levels: int = 1) -> "Box":
        return Box(self.left << levels, self.top << levels, self.right << levels, self.bottom << levels)

    def grown(self, margin: int) -> "Box":
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def clipped(self, to: "Box") -> "Box":
        return Box(
            max(self.left, to.left),
            max(self.top, to.top),
            min(self.right, to.right),
            min(self.bottom, to.bottom),
        )

    def within(self, outer: "Box") -> tuple[slice, slice]:
        """Rows and columns of this box in an array that holds `outer`."""
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )


class LaneAddress(NamedTuple):
    """A lane's level, and its column and row among the lanes of that level."""

    level: int
    column: int = 0
    row: int = 0


class Layout:
    """Lane 0, the root, holds the top means and the levels from `root_level` up; others hold a precinct."""

    def __init__(self, width: int, height: int, precinct: int) -> None:
        self.precinct = precinct
        self._boxes = {0: Box(0, 0, width, height)}
        self.levels = self._first_level_within(TOP_SIDE, SCALE_LAYERS)
        self.root_level = self._first_level_within(precinct, SCALE_LAYERS + 1)
        self._first_lane: dict[int, int] = {}
        self.lanes = 1
        for level in range(self.root_level - 1, 0, -1):
            self._first_lane[level] = self.lanes
            self.lanes += self.count(level)

    def box(self, level: int) -> Box:
        """The means of a level. Its three bands of details are padded to the same size."""
        if level not in self._boxes:
            self._boxes[level] = self._boxes[0].reduced(level)
        return self._boxes[level]

    def count(self, level: int) -> int:
        """How many lanes share a level."""
        grid = self.grid(self.box(level))
        return grid.width * grid.height

    def places(self, level: int, window: Box) -> Iterator[LaneAddress]:
        """The lanes that hold `window` of a level's details."""
        if level >= self.root_level:
            yield LaneAddress(self.root_level)
            return
        grid = self.grid(window)
        for row in range(grid.top, grid.bottom):
            for column in range(grid.left, grid.right):
                yield LaneAddress(level, column, row)

    def number(self, place: LaneAddress) -> int:
        """Lanes are numbered from coarse to fine, and by rows within a level."""
        if place.level == self.root_level:
            return 0
        columns = -(-self.box(place.level).right // self.precinct)
        return self._first_lane[place.level] + place.row * columns + place.column

    def parent(self, place: LaneAddress) -> LaneAddress | None:
        if place.level in (self.root_level, self.levels):
            return None
        return LaneAddress(place.level + 1, place.column >> 1, place.row >> 1)

    def precinct_of(self, level: int, place: LaneAddress) -> Box:
        _, _, right, bottom = self.box(level)
        left, top = place.column * self.precinct, place.row * self.precinct
        return Box(left, top, min(left + self.precinct, right), min(top + self.precinct, bottom))

    def grid(self, window: Box) -> Box:
        """The columns and rows of the lanes that hold `window` of any level."""
        return window.reduced(self.precinct.bit_length() - 1)

    def _first_level_within(self, side: int, level: int) -> int:
        while max(self.box(level)) > side:
            level += 1
        return level
