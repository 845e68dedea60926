"""One reader for pictures as people save them.

A module of `formats` describes a file as a `Stored` picture, from its header alone. Once the size has been
checked, the samples are decoded and go through `STEPS`.
"""

import io
from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np
from PIL import Image

from ..._base.pixels import MAX_PIXELS, Pixels
from ..colour.tags import P3_PROFILE
from ..picture import Picture
from . import formats, memory
from .aspect import square_pixels
from .colour import convert_profile, convert_to_srgb
from .gain_maps import read_gain_map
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


def read_picture(
    source: PictureSource,
    *,
    keep_depth: bool = True,
    max_pixels: int = MAX_PIXELS,
    keep_colours: bool = False,
) -> Picture:
    """Reads a path, a file's bytes, a binary file, a PIL image or an array as upright sRGB pixels.

    Samples of more than 8 bits come out as uint16, or as uint8 if `keep_depth` is false. With `keep_colours`,
    a wide-gamut picture comes out in Display P3, and an HDR one with its gain map. Raises `PictureError` for
    what cannot be read, and `LimitError` above `max_pixels`, before decoding.
    """
    if isinstance(source, np.ndarray):
        picture = Picture(memory.checked_array(source, max_pixels))
    elif isinstance(source, Image.Image):
        check_size(*source.size, max_pixels)
        with decoder_errors("PIL image"):
            picture = _picture_of(memory.describe_image(source), keep_colours)
    else:
        with opened(source) as file:
            name, stored = _describe(file, max_pixels)
            with decoder_errors(f"{name} file"):
                picture = _picture_of(stored, keep_colours)
            picture = replace(picture, format=name, file_bytes=file.seek(0, io.SEEK_END))
    return picture if keep_depth else replace(picture, pixels=narrow_to_8_bits(picture.pixels))


def _picture_of(stored: Stored, keep_colours: bool) -> Picture:
    stored.keep = "wide" if keep_colours else "nothing"
    pixels = develop(stored.samples(), stored)
    picture = Picture(pixels, credit=stored.metadata.credit())
    if keep_colours:
        picture = replace(picture, gain_map=read_gain_map(stored, pixels))
    elif stored.gain_map:
        stored.notices.append("the HDR gain map was left out")
    if stored.space and stored.space.is_wide:
        picture = replace(
            picture, pixels=convert_profile(pixels, stored.space.profile, P3_PROFILE), gamut="p3"
        )
    elif stored.space:
        picture = replace(picture, pixels=convert_profile(pixels, stored.space.profile))
    return replace(picture, notices=tuple(stored.notices))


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
