"""One reader for pictures as people save them.

A module of `formats` describes a file as a `Stored` picture, from its header alone. Once the size has been
checked, the samples are decoded and go through `STEPS`.
"""

import io
from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np
from PIL import Image

from .._picture import MAX_PIXELS, Picture, Pixels
from . import formats, memory
from .aspect import square_pixels
from .colour import convert_to_srgb
from .orientation import turn_upright, upright_size
from .samples import narrow_to_8_bits, straighten_alpha, widen_samples
from .source import FileSource, PictureSource, decoder_errors, opened
from .stored import Stored, check_size

STEPS = (
    widen_samples,
    straighten_alpha,
    convert_to_srgb,
    square_pixels,
    turn_upright,
)


class Probe(NamedTuple):
    """A file's format, and its size once upright."""

    format: str
    width: int
    height: int


def probe_picture(source: FileSource, *, max_pixels: int = MAX_PIXELS) -> Probe:
    """Identifies a picture file by its header, and refuses it as `read_picture` would if that is wrong."""
    with opened(source) as file:
        name, stored = _describe(file, max_pixels)
    return Probe(name, *upright_size(stored))


def read_picture(source: PictureSource, *, keep_depth: bool = True, max_pixels: int = MAX_PIXELS) -> Picture:
    """Reads a path, a file's bytes, a binary file, a PIL image or an array as upright sRGB pixels.

    Samples of more than 8 bits come out as uint16, or as uint8 if `keep_depth` is false. Raises
    `PictureError` for what cannot be read, and `LimitError` above `max_pixels`, before decoding.
    """
    if isinstance(source, np.ndarray):
        picture = Picture(memory.checked_array(source, max_pixels))
    elif isinstance(source, Image.Image):
        check_size(*source.size, max_pixels)
        with decoder_errors("PIL image"):
            stored = memory.describe_image(source)
            pixels = develop(stored.decode(), stored)
        picture = Picture(pixels, notices=tuple(stored.notices))
    else:
        with opened(source) as file:
            name, stored = _describe(file, max_pixels)
            with decoder_errors(f"{name} file"):
                pixels = develop(stored.decode(), stored)
            picture = Picture(pixels, name, file.seek(0, io.SEEK_END), tuple(stored.notices))
    return picture if keep_depth else replace(picture, pixels=narrow_to_8_bits(picture.pixels))


def _describe(file: IO[bytes], max_pixels: int) -> tuple[str, Stored]:
    name, stored = formats.describe(file)
    check_sizes(stored, max_pixels)
    return name, stored


def check_sizes(stored: Stored, max_pixels: int) -> None:
    for size in filter(None, (stored.square_size, stored.decoded_size)):
        check_size(*size, max_pixels)


def develop(samples: Pixels, stored: Stored) -> Pixels:
    """The steps get HxWxC samples, which they may overwrite."""
    pixels = np.atleast_3d(np.require(samples, requirements=("C", "W")))
    for step in STEPS:
        pixels = step(pixels, stored)
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels
