"""The benchmark's pictures. Each is made when it is first wanted."""

from functools import cached_property
from pathlib import Path
from tempfile import mkdtemp

import numpy as np

import bmmv
from bench.common import mirrored, opened, saved

_SIZES = {"small": (800, 533), "large": (4000, 3000)}
_SAMPLES = {"small": 7, "large": 3}
_CAMERA_QUALITY = 90


class Photo:
    """A JPEG in a file, and its default stream beside it."""

    def __init__(self, path: Path, pixels: bmmv.Pixels) -> None:
        self.path, self.jpeg = path, saved(pixels, "JPEG", quality=_CAMERA_QUALITY)
        path.write_bytes(self.jpeg)

    @cached_property
    def pixels(self) -> bmmv.Pixels:
        return opened(self.jpeg)

    @cached_property
    def stream(self) -> Path:
        bmmv.encode_file(self.path, stream := self.path.with_suffix(".bmmv"))
        return stream


class Inputs:
    def __init__(self, sources: list[bmmv.Pixels], home: Path) -> None:
        self.sources, self.home = sources, home

    @cached_property
    def photos(self) -> dict[str, list[Photo]]:
        """The small ones and the large ones."""
        return {
            size: [self.photo(self.home / f"{size}{number}.jpg", size, number) for number in range(count)]
            for size, count in _SAMPLES.items()
        }

    def photo(self, path: Path, size: str, number: int) -> Photo:
        """Four of the sources side by side, at their own detail. No two numbers give the same picture."""
        width, height = _SIZES[size]
        sources = (self.sources[(number + k) % len(self.sources)] for k in range(4))
        parts = [mirrored(source[number:], width // 2, -(-height // 2)) for source in sources]
        return Photo(path, np.vstack([np.hstack(parts[:2]), np.hstack(parts[2:])])[:height])

    def new_folder(self) -> Path:
        return Path(mkdtemp(dir=self.home))
