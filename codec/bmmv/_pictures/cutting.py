"""Which part of a picture to decode, and at which scale, to get it at a given size. It needs no NumPy."""

from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from .._base.pixels import Region

Size = tuple[int, int]
Sides = tuple[int | None, int | None]
"""A box's width and height. A side that is None follows from the other."""
Fit = Literal["contain", "cover", "scale-down"]
Point = tuple[float, float]
"""In fractions of the picture's width and height, from its top left corner."""
CENTRE: Point = (0.5, 0.5)


class Cut(NamedTuple):
    scale: int
    region: "Region | None"
    size: Size | None = None
    """What the decoded pixels are then resized to. None keeps them as they are."""


def cut_to_size(picture: Size, size: Size, region: "Region | None" = None) -> Cut:
    """Decodes at the coarsest scale that has as many pixels as `size`."""
    x, y, width, height = source = region or (0, 0, *picture)
    scale = 1
    while max(width, height) > scale:
        across, down = -(-width // (2 * scale)), -(-height // (2 * scale))
        is_distorted = across * down > size[0] * size[1]
        if (across < size[0] or down < size[1]) and not is_distorted:
            break
        scale *= 2
    is_as_decoded = x % scale == y % scale == 0 and decoded_size(source, scale) == size
    return Cut(scale, None if source == (0, 0, *picture) else source, None if is_as_decoded else size)


def cut_to_box(
    picture: Size, box: Sides, fit: Fit, region: "Region | None" = None, focus: Point = CENTRE
) -> Cut:
    """Puts the picture, or a region of it, in a box of which at least one side is given."""
    x, y, width, height = region or (0, 0, *picture)
    if fit == "cover" and box[0] and box[1]:
        size = box[0], box[1]
        crop = _scaled(size, min(width / size[0], height / size[1]))
        left, top, _, _ = region_around(focus, crop, (width, height))
        return cut_to_size(picture, size, (x + left, y + top, *crop))
    factor = min(wanted / side for wanted, side in zip(box, (width, height), strict=True) if wanted)
    return cut_to_size(
        picture, _scaled((width, height), min(factor, 1) if fit == "scale-down" else factor), region
    )


def region_around(focus: Point, size: Size, picture: Size) -> "Region":
    """Its centre is as near to `focus` as the picture's edges allow."""
    x, y = (
        min(max(round(share * side - kept / 2), 0), side - kept)
        for share, kept, side in zip(focus, size, picture, strict=True)
    )
    return x, y, *size


def decoded_size(region: "Region", scale: int) -> Size:
    """Decoding gives whole blocks, which may reach beyond the region."""
    x, y, width, height = region
    return -(-(x + width) // scale) - x // scale, -(-(y + height) // scale) - y // scale


def _scaled(size: Size, factor: float) -> Size:
    return max(round(size[0] * factor), 1), max(round(size[1] * factor), 1)
