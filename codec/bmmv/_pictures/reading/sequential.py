"""Bands of a JPEG or a PNG, which can only be decoded from the top down. libvips does so in little memory."""

import io
from collections.abc import Callable
from typing import IO, Any, Literal

import numpy as np

from ..._base.pixels import MAX_PIXELS, Pixels
from ..raster import BAND_ROWS
from .source import read_at
from .stored import Bands, Stored

Loader = Literal["jpegload_source", "pngload_source"]


def sequential_bands(file: IO[bytes], stored: Stored, loader: Loader, check: Callable[[], object]) -> Bands:
    return Bands(BAND_ROWS, check, _Rows(file, stored, loader).read, in_order=True)


class _Rows:
    def __init__(self, file: IO[bytes], stored: Stored, loader: Loader) -> None:
        self._file, self._stored, self._loader = file, stored, loader
        self._region: Any = None
        self._next_row = 0
        self._whole: Pixels | None = None

    def read(self, top: int, bottom: int) -> Pixels:
        import pyvips  # Only large pictures need it.

        stored = self._stored
        if self._whole is None:
            try:
                return self._fetch(top, bottom)
            except pyvips.Error:
                # libvips is told to stop at any flaw. The usual decoder knows which are harmless.
                if stored.width * stored.height > MAX_PIXELS:
                    raise
                self._whole = stored.samples()
        return self._whole[top:bottom].copy()

    def _fetch(self, top: int, bottom: int) -> Pixels:
        import pyvips

        if self._region is None or top < self._next_row:
            load = getattr(pyvips.Image, self._loader)
            self._image = load(self._new_source(), access="sequential", fail_on="warning", unlimited=True)
            self._region = pyvips.Region.new(self._image)
        image, self._next_row = self._image, bottom
        samples = np.frombuffer(
            self._region.fetch(0, top, image.width, bottom - top), f"u{self._stored.sample_bytes}"
        )
        return samples.reshape(bottom - top, image.width, image.bands)

    def _new_source(self) -> Any:
        """With a position of its own, since others read the file too."""
        import pyvips

        file, position = self._file, 0

        def read(length: int) -> bytes:
            nonlocal position
            data = read_at(file, position, length)
            position += len(data)
            return data

        def seek(offset: int, whence: int) -> int:
            nonlocal position
            position = offset + (0, position, file.seek(0, io.SEEK_END))[whence]
            return position

        self._source = source = pyvips.SourceCustom()
        source.on_read(read)
        source.on_seek(seek)
        return source
