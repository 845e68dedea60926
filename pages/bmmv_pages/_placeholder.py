"""The small pictures that a page shows until the streams have come. Each is a file in base64."""

import base64
import io
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import IO, Any

from numpy.typing import NDArray
from PIL import Image

import bmmv

_SIDES = (16, 28, 40, 56, 80, 104, 136, 176, 230, 300, 390, 500, 640)
"""The sizes that a placeholder comes in, each as the side of a square with as many pixels."""
_LARGEST_USUAL = 300
_THREADS = 3
_LARGEST_WEBP = 28
"""Above this side AVIF is over a decibel better for the same bytes, in spite of its longer header."""
_AVIF_HEADER = 270
"""Of base64. It is much the same in each placeholder, so a compressed page pays for it once."""
_WORTH_OF_THE_FIRST = 4
"""Any placeholder in place of none gains about this many times what the next size does."""
_LONG_ENOUGH = 8500
"""The next size after one so long would not fit in a page's first round trip."""
_ReadRanges = Callable[[list[tuple[int, int]]], list[tuple[int, bytes]]]


def placeholders_of(pixels: NDArray[Any], largest_side: float = math.inf) -> list[str]:
    """Smallest first. A picture with transparency has none, since it would show through."""
    if pixels.ndim == 3 and pixels.shape[2] in (2, 4):
        return []
    image = Image.fromarray((pixels >> 8).astype("uint8") if pixels.itemsize > 1 else pixels)
    side = math.sqrt(image.width * image.height)
    sides = [one for one in _SIDES if one <= max(min(side / 2, largest_side), _LARGEST_WEBP)]
    # Averaging blocks is quick, and harmless down to six times a size. The rare largest ones get less.
    reduced = image.reduce(max(int(side / min(6 * sides[-1], 2 * _SIDES[-1])), 1))

    def encoded(one: int) -> str:
        return _encoded(reduced, size_near(one, *image.size), one > _LARGEST_WEBP)

    # Nearly every picture gets the usual sizes, so they are made at once, the slowest first.
    usual = [one for one in reversed(sides) if one <= _LARGEST_USUAL]
    with ThreadPoolExecutor(_THREADS) as threads:
        ready = dict(zip(usual, threads.map(encoded, usual), strict=True))
    made: list[str] = []
    for one in sides:
        made.append(ready.get(one) or encoded(one))
        if len(made[-1]) > _LONG_ENOUGH:
            break
    return made


def placeholders_of_stream(stream: IO[bytes] | _ReadRanges, largest_side: float = math.inf) -> list[str]:
    """The same from a stream's file, or from what reads its ranges. It needs only the start."""

    def read(ranges: list[tuple[int, int]]) -> list[tuple[int, bytes]]:
        if callable(stream):
            return stream(ranges)
        return [(stream.seek(start), stream.read(end - start)) for start, end in ranges]

    header = bmmv.info(read([(0, 128)])[0][1])
    needed = 2 * min(largest_side, _SIDES[-1])
    scale = 1 << max(int(math.log2(math.sqrt(header.width * header.height) / needed)), 0)
    pixels = bmmv.TileReader(read).render(scale, max_bytes=header.bytes_for(scale))
    return placeholders_of(pixels, largest_side)


def _encoded(image: Image.Image, size: tuple[int, int], as_avif: bool) -> str:
    file, small = io.BytesIO(), image.resize(size, Image.Resampling.LANCZOS, reducing_gap=3)
    if as_avif:
        small.save(file, "AVIF", quality=30, speed=6, max_threads=1, advanced={"tune": "psnr"})
    else:
        small.save(file, "WEBP", quality=45, method=6)
    return base64.b64encode(file.getvalue()).decode()


def size_near(side: float, width: int, height: int) -> tuple[int, int]:
    """Of the sizes with about `side` squared pixels, the nearest that has the picture's shape, if one has."""
    wanted = min(side * math.sqrt(width / height), width)
    widths = sorted(
        range(math.ceil(0.8 * wanted), min(math.ceil(1.2 * wanted), width) + 1), key=lambda w: abs(w - wanted)
    )
    sizes = [(across, max(round(across * height / width), 1)) for across in widths]
    return next((size for size in sizes if has_shape(size, width, height)), sizes[0])


def has_shape(size: tuple[int, int], width: int, height: int) -> bool:
    """Whether it is less than half a pixel off when it is enlarged to that width."""
    return abs(width * size[1] / size[0] - height) < 0.5


@lru_cache(1024)
def size_of(placeholder: str) -> tuple[int, int] | None:
    """None if it is no placeholder."""
    try:
        data = base64.b64decode(placeholder, validate=True)
        with Image.open(io.BytesIO(data), formats=["WEBP", "AVIF"]) as image:
            return image.size
    except (OSError, ValueError):
        return None


def cost_of(placeholder: str) -> int:
    """About the bytes that it adds to a compressed page."""
    return (
        (len(placeholder) - _AVIF_HEADER * (not placeholder.startswith("Ukl"))) * 3 // 4 if placeholder else 0
    )


def share_budget(
    offers: Mapping[str, Sequence[str]], weights: Mapping[str, float], budget: int
) -> dict[str, str]:
    """Picks at most one of each picture's placeholders, so that its bytes follow its weight."""
    chosen: dict[str, str] = {}
    ranked = sorted(
        (cost_of(text) / weights[key] / (1 if number else _WORTH_OF_THE_FIRST), key, text)
        for key, some in offers.items()
        for number, text in enumerate(some)
    )
    for _, key, text in ranked:
        if 0 < (growth := cost_of(text) - cost_of(chosen.get(key, ""))) <= budget:
            chosen[key], budget = text, budget - growth
    return chosen
