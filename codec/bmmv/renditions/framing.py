"""A box's width and height, a fit and a focus as the region and size of a recipe."""

from dataclasses import replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from .recipe import Recipe, Size

if TYPE_CHECKING:
    from .._base.pixels import Region
    from .._stream.container.header import Header

Fit = Literal["contain", "cover", "scale-down"]
Point = tuple[float, float]
"""In fractions of the picture's width and height, from its top left corner."""
CENTRE: Point = (0.5, 0.5)


class Frame(NamedTuple):
    """A box to put a picture in. A side that is None follows from the other."""

    width: int | None = None
    height: int | None = None
    fit: Fit = "contain"
    focus: Point | Literal["auto"] = CENTRE

    def applied(self, recipe: Recipe, header: "Header") -> Recipe:
        if self.fit == "cover" and self.width and self.height:
            return self._covered(recipe, header, (self.width, self.height))
        sides = (self.width, header.width), (self.height, header.height)
        factors = [wanted / side for wanted, side in sides if wanted]
        if not factors:
            return recipe
        factor = min(*factors, 1) if self.fit == "scale-down" else min(factors)
        return recipe.resized(header, _scaled((header.width, header.height), factor))

    def _covered(self, recipe: Recipe, header: "Header", size: Size) -> Recipe:
        crop = _scaled(size, min(header.width / size[0], header.height / size[1]))
        focus = CENTRE if self.focus == "auto" else self.focus
        recipe = recipe.resized(header, size, region_around(focus, crop, header))
        return replace(recipe, finds_subject=self.focus == "auto" and recipe.region is not None)


def region_around(focus: Point, size: Size, header: "Header") -> "Region":
    """Its centre is as near to `focus` as the picture's edges allow."""
    x, y = (
        min(max(round(share * side - kept / 2), 0), side - kept)
        for share, kept, side in zip(focus, size, (header.width, header.height), strict=True)
    )
    return x, y, *size


def _scaled(size: Size, factor: float) -> Size:
    return max(round(size[0] * factor), 1), max(round(size[1] * factor), 1)
