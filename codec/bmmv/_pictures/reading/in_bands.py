"""Opens a picture for the encoder: a large TIFF, JPEG or PNG band by band, and any other whole."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np
from PIL import Image

from ..._base.errors import PictureError
from ..._base.pixels import MAX_PIXELS, Pixels
from ..colour.gain_map import GainMap
from ..colour.spaces import check_gamut
from ..metadata.credit import Credit
from ..picture import Picture
from ..raster import SLAB_ROWS, WHOLE_PIXELS, Raster
from . import check_sizes, develop, formats, memory, read_picture
from .colour import DISPLAY_P3, colour_space
from .gain_maps import read_gain_map
from .orientation import keeps_rows, stored_rows
from .samples import narrow_to_8_bits
from .source import PictureSource, decoder_errors, opened
from .stored import Bands, Stored, check_size, checked_shape

MAX_BANDED_PIXELS = 64 * MAX_PIXELS
"""The encoder keeps a picture at 1/8 of its size."""
_PIXELS_PER_BYTE = 100
"""A JPEG or PNG that is emptier keeps the usual limit, or a small upload could buy minutes of work."""


class Opened(NamedTuple):
    raster: Raster
    format: str | None
    file_bytes: int | None
    notices: list[str]
    """Reading may add to them, and repeat them."""
    credit: Credit | None
    gain_map: GainMap | None


def describe(file: IO[bytes], max_pixels: int | None) -> tuple[str, Stored, Bands | None]:
    """With no `max_pixels`, the usual limit is on the pixels that are held at once."""
    name, stored = formats.describe(file)
    bands = stored.bands if stored.width * stored.height > WHOLE_PIXELS and keeps_rows(stored) else None
    if bands and bands.in_order and max_pixels is None:
        check_size(stored.width, stored.height, max(MAX_PIXELS, _PIXELS_PER_BYTE * file.seek(0, io.SEEK_END)))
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
    source: Picture | PictureSource, keep_depth: bool, max_pixels: int | None, lossless: bool = False
) -> Iterator[Opened]:
    """Colours that sRGB lacks stay in their own space, and with `lossless` any do."""
    if isinstance(source, np.ndarray):
        source = read_picture(source, max_pixels=max_pixels or MAX_BANDED_PIXELS)
    if isinstance(source, Picture):
        check_gamut(source.gamut)
        raster = Raster.of(_checked(source.pixels))
        space = colour_space(DISPLAY_P3) if source.gamut == "p3" and raster.channels >= 3 else None
        raster = _at_depth(replace(raster, space=space), keep_depth, lossless)
        yield Opened(
            raster, source.format, source.file_bytes, list(source.notices), source.credit, source.gain_map
        )
    elif isinstance(source, Image.Image):
        check_size(*source.size, max_pixels or MAX_BANDED_PIXELS)
        with decoder_errors("PIL image"):
            stored = memory.describe_image(source)
        yield _developed(stored, None, "PIL image", keep_depth, lossless)
    else:
        with opened(source) as file:
            name, stored, bands = describe(file, max_pixels)
            file_bytes = file.seek(0, io.SEEK_END)
            picture = _developed(stored, bands, f"{name} file", keep_depth, lossless)
            yield picture._replace(format=name, file_bytes=file_bytes)


def _developed(stored: Stored, bands: Bands | None, what: str, keep_depth: bool, lossless: bool) -> Opened:
    def read(top: int, bottom: int) -> Pixels:
        with decoder_errors(what):
            if bands:
                samples = checked_shape(
                    bands.read(*stored_rows(stored, top, bottom)), stored.width, bottom - top
                )
            else:
                samples = stored.samples()
            return np.atleast_3d(develop(samples, stored))

    stored.keep = "any" if lossless else "wide"
    first = read(0, 1)
    raster = Raster.of(first)
    if bands:
        raster = Raster(stored.width, stored.height, first.shape[2], first.dtype, bands.rows, read)
        raster = replace(raster, in_order=bands.in_order)
    raster = _at_depth(replace(raster, space=stored.space), keep_depth, lossless)
    if bands and stored.space and stored.space.is_hdr:
        stored.notices.append("HDR colours were tone-mapped, and a picture this large gets no gain map")
    gain_map = None if bands else read_gain_map(stored, first)
    return Opened(raster, None, None, stored.notices, stored.metadata.credit(), gain_map)


def _at_depth(raster: Raster, keep_depth: bool, lossless: bool) -> Raster:
    if keep_depth or raster.dtype == np.uint8:
        return raster
    if raster.space and not lossless:
        return replace(raster, narrowed=True)
    if raster.band_rows >= raster.height:  # It is read again and again, and the deep samples can go.
        return replace(Raster.of(narrow_to_8_bits(raster.read(0, raster.height))), space=raster.space)
    return raster.mapped(narrow_to_8_bits, dtype=np.dtype(np.uint8))


def _checked(pixels: Pixels) -> Pixels:
    """A `Picture` may have been made by hand, and the kernels trust their input."""
    shaped = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] <= 4)
    if not shaped or not pixels.size or pixels.dtype not in (np.uint8, np.uint16):
        raise PictureError(f"pixels must be HxW or HxWxC, uint8 or uint16, not {pixels.shape} {pixels.dtype}")
    return pixels
