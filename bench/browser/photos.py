"""The benchmark's pictures."""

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


def photos_of(folder: Path | None, count: int = COUNT) -> list[Image.Image]:
    """Crops, then mirrored tighter crops, of the folder's pictures or of scikit-image's, enlarged."""
    if folder:
        sources = [Image.fromarray(pixels) for pixels in read_folder(folder)]
    else:
        sources = [Image.fromarray(getattr(skimage.data, name)()) for name in _FREE]
    photos = []
    for number in range(count):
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
