"""Opens a picture for the encoder: a large TIFF band by band, and any other whole."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

import numpy as np
from PIL import Image

from .._errors import PictureError
from .._picture import MAX_PIXELS, Picture, Pixels
from .._raster import SLAB_ROWS, WHOLE_PIXELS, Raster
from . import check_sizes, develop, formats, read_picture
from .orientation import keeps_rows, stored_rows
from .samples import narrow_to_8_bits
from .source import PictureSource, decoder_errors, opened
from .stored import Bands, Stored, check_size

MAX_BANDED_PIXELS = 64 * MAX_PIXELS
"""The encoder keeps a picture at 1/8 of its size."""


class Opened(NamedTuple):
    raster: Raster
    format: str | None
    file_bytes: int | None
    notices: list[str]
    """Reading may add to them, and repeat them."""


def describe(file: IO[bytes], max_pixels: int | None) -> tuple[str, Stored, Bands | None]:
    """With no `max_pixels`, the usual limit is on the pixels that are held at once."""
    name, stored = formats.describe(file)
    bands = stored.bands if stored.width * stored.height > WHOLE_PIXELS and keeps_rows(stored) else None
    if bands and max_pixels is None:
        check_size(stored.width, stored.height, MAX_BANDED_PIXELS)
        if stored.width * max(bands.rows, SLAB_ROWS) > MAX_PIXELS or stored.decoded_size:
            bands = None
    if max_pixels is not None or not bands:
        check_sizes(stored, max_pixels or MAX_PIXELS)
    if bands:
        with decoder_errors(f"{name} file"):
            bands.check()
    return name, stored, bands


@contextmanager
def open_picture(
    source: Picture | PictureSource, keep_depth: bool, max_pixels: int | None
) -> Iterator[Opened]:
    def finish(pixels: Pixels) -> Pixels:
        return np.atleast_3d(pixels if keep_depth else narrow_to_8_bits(pixels))

    if isinstance(source, np.ndarray | Image.Image):
        source = read_picture(source, max_pixels=max_pixels or MAX_BANDED_PIXELS)
    if isinstance(source, Picture):
        raster = Raster.of(finish(_checked(source.pixels)))
        yield Opened(raster, source.format, source.file_bytes, list(source.notices))
        return
    with opened(source) as file:
        name, stored, bands = describe(file, max_pixels)
        file_bytes = file.seek(0, io.SEEK_END)

        def read(top: int, bottom: int) -> Pixels:
            with decoder_errors(f"{name} file"):
                samples = bands.read(*stored_rows(stored, top, bottom)) if bands else stored.decode()
                return finish(develop(samples, stored))

        first = read(0, 1)
        if bands:
            raster = Raster(stored.width, stored.height, first.shape[2], first.dtype, bands.rows, read)
        yield Opened(raster if bands else Raster.of(first), name, file_bytes, stored.notices)


def _checked(pixels: Pixels) -> Pixels:
    """A `Picture` may have been made by hand, and the kernels trust their input."""
    shaped = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] <= 4)
    if not shaped or not pixels.size or pixels.dtype not in (np.uint8, np.uint16):
        raise PictureError(f"pixels must be HxW or HxWxC, uint8 or uint16, not {pixels.shape} {pixels.dtype}")
    return pixels
