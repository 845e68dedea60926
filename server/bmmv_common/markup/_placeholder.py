"""The small WebP pictures that a page shows until the streams have come."""

import base64
import io
import math
from collections.abc import Mapping
from itertools import takewhile
from typing import Any

from numpy.typing import NDArray
from PIL import Image

import bmmv

SIDES = (16, 28, 40, 54, 72, 96, 128, 170, 226, 300)
"""The sizes that a placeholder comes in, each as the side of a square with as many pixels."""
MOST_LENGTH = 9000
"""Of all of a page's placeholders, in base64."""

_RECORD_SIDE = SIDES[1]
_WEBP_QUALITY = 45


def placeholder_of(pixels: NDArray[Any], side: int) -> str:
    """In base64. It is empty for a picture with transparency, through which a placeholder would show."""
    return _as_webp(_opaque_image(pixels), side)


def placeholders_of(pixels: NDArray[Any]) -> dict[int, str]:
    """By side, every placeholder that a page could have room for."""
    height, width = pixels.shape[:2]
    image = _opaque_image(pixels)
    sides = (side for side in SIDES if side <= _RECORD_SIDE or (2 * side) ** 2 <= width * height)
    made = ((side, _as_webp(image, side)) for side in sides)
    return dict(takewhile(lambda pair: len(pair[1]) <= MOST_LENGTH, made))


def _opaque_image(pixels: NDArray[Any]) -> Image.Image | None:
    if pixels.ndim == 3 and pixels.shape[2] in (2, 4):
        return None
    return Image.fromarray((pixels >> 8).astype("uint8") if pixels.itemsize > 1 else pixels)


def _as_webp(image: Image.Image | None, side: int) -> str:
    if image is None:
        return ""
    file = io.BytesIO()
    image.resize(_size_near(side, *image.size), Image.Resampling.LANCZOS, reducing_gap=3).save(
        file, "WEBP", quality=_WEBP_QUALITY, method=6
    )
    return base64.b64encode(file.getvalue()).decode()


def share_room(choices: Mapping[int, list[str]], areas: Mapping[int, float], room: int) -> dict[int, str]:
    """Picks one of each picture's placeholders: the shortest, then longer ones by area while they fit."""
    chosen = {number: min(some, key=len, default="") for number, some in choices.items()}
    room -= sum(map(len, chosen.values()))
    offers = [(number, text) for number, some in choices.items() for text in some]
    for number, text in sorted(offers, key=lambda offer: len(offer[1]) / areas[offer[0]]):
        if 0 < (growth := len(text) - len(chosen[number])) <= room:
            chosen[number], room = text, room - growth
    return chosen


def _size_near(side: int, width: int, height: int) -> tuple[int, int]:
    """Of the sizes with about `side` squared pixels, the nearest that has the picture's shape, if one has."""
    wanted = min(side * math.sqrt(width / height), width)
    widths = sorted(
        range(math.ceil(0.8 * wanted), math.ceil(1.2 * wanted) + 1), key=lambda w: abs(w - wanted)
    )
    sizes = [(across, max(round(across * height / width), 1)) for across in widths]
    return next((size for size in sizes if _same_shape(size, width, height)), sizes[0])


def _same_shape(size: tuple[int, int], width: int, height: int) -> bool:
    return abs(width * size[1] / size[0] - height) < 0.5


def fitting_width(placeholder: str, width: int, height: int) -> int | None:
    """The placeholder's width, if it has the shape of a picture of this size to half a pixel."""
    try:
        with Image.open(io.BytesIO(base64.b64decode(placeholder)), formats=["WEBP"]) as image:
            return image.width if _same_shape(image.size, width, height) else None
    except (OSError, ValueError):
        return None


def placeholder_of_stream(stream: bytes) -> str:
    """The placeholder that a record holds."""
    header = bmmv.info(stream)
    pixels = header.width * header.height
    scale = 1 << max(int(math.log2(math.sqrt(pixels) / (2 * _RECORD_SIDE))), 0)
    enough = header.scales[min(scale, max(header.scales))]
    return placeholder_of(bmmv.decode(stream[:enough], scale=scale, max_pixels=pixels), _RECORD_SIDE)
