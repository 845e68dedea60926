"""The benchmark's pictures."""

from itertools import cycle, islice
from pathlib import Path

import numpy as np
import skimage.data
from numpy.typing import NDArray
from PIL import Image, ImageOps

from bench.common import read_folder

COUNT = 12
ORIGINAL = (2048, 1365)
_FREE = ("astronaut", "coffee", "chelsea", "rocket", "immunohistochemistry", "hubble_deep_field")

Pixels = NDArray[np.uint8]


def _sources(folder: Path | None) -> list[Image.Image]:
    """The folder's pictures, or scikit-image's."""
    arrays = read_folder(folder) if folder else [getattr(skimage.data, name)() for name in _FREE]
    return [Image.fromarray(pixels) for pixels in arrays]


def originals_of(folder: Path | None, count: int) -> list[Image.Image]:
    """For the races. Mirror images fill up a short list."""
    sources = _sources(folder)
    turned = [*sources, *map(ImageOps.mirror, sources), *map(ImageOps.flip, sources)]
    return [ImageOps.fit(source, ORIGINAL) for source in islice(cycle(turned), count)]


def photos_of(folder: Path | None) -> list[Image.Image]:
    """Twelve for a mosaic: crops, then mirrored tighter crops."""
    sources, photos = _sources(folder), []
    for number in range(COUNT):
        turn, index = divmod(number, len(sources))
        source = sources[index]
        if source.height > source.width:
            source = source.transpose(Image.Transpose.ROTATE_90)
        if turn % 2:
            source = ImageOps.mirror(source)
        photos.append(ImageOps.fit(source, ORIGINAL, Image.Resampling.LANCZOS, 0.02 * turn, (0.5, 0.2)))
    return photos


def mosaic(photos: list[Image.Image], side: int = 6) -> Image.Image:
    """Six by six of them are 100.6 megapixels."""
    width, height = ORIGINAL
    whole = Image.new("RGB", (side * width, side * height))
    for number in range(side * side):
        row, column = divmod(number, side)
        whole.paste(photos[(number + row) % COUNT], (column * width, row * height))
    return whole
