"""A box's width and height, a fit and a focus as the region and size of a recipe."""

from dataclasses import replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from .._pictures.cutting import CENTRE, Fit, Point, cut_to_box, region_around
from .recipe import Recipe

if TYPE_CHECKING:
    from .._stream.container.header import Header

__all__ = ["CENTRE", "Fit", "Frame", "Point", "region_around"]


class Frame(NamedTuple):
    """A box to put a picture in. A side that is None follows from the other."""

    width: int | None = None
    height: int | None = None
    fit: Fit = "contain"
    focus: Point | Literal["auto"] = CENTRE

    def applied(self, recipe: Recipe, header: "Header") -> Recipe:
        if not (self.width or self.height):
            return recipe
        focus = CENTRE if self.focus == "auto" else self.focus
        cut = cut_to_box((header.width, header.height), (self.width, self.height), self.fit, focus=focus)
        return replace(recipe, **cut._asdict(), finds_subject=self.focus == "auto" and cut.region is not None)
