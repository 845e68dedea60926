"""Decodes a stream of any codec in one call."""

import io
from typing import IO, Literal

import numpy as np

from .._base.errors import TruncatedError
from .._base.pixels import MAX_PIXELS, Pixels, Region
from .._pictures.colour.spaces import Gamut, check_gamut
from .._pictures.cutting import Cut, Fit, Sides
from .._pictures.reading.colour import is_p3
from .._pictures.reading.samples import narrow_to_8_bits
from .._pictures.reading.source import read_at
from .._pictures.resizing import resized
from .._stream.container.header import MAX_HEADER_BYTES, Header, level_of, read_header
from .._stream.decoding.decoder import Decoder, OneViewDecoder
from .._stream.decoding.framing import Framing
from .._stream.decoding.view import region_box
from .._stream.transform.gamut import srgb_to_p3
from ..renditions.recipe import Recipe
from .extras import Extras
from .stream_files import StreamSource, is_papers, opened_stream

_LARGE_STREAM_BYTES = 1 << 23


def decode(
    data: StreamSource,
    *,
    scale: int = 1,
    region: Region | None = None,
    size: Sides | None = None,
    fit: Fit = "contain",
    max_pixels: int = MAX_PIXELS,
    gamut: Gamut | Literal["source"] = "srgb",
) -> Pixels:
    """Decodes any prefix of a stream, given as bytes or as a path, to HxW or HxWxC samples, uint8 or uint16.

    `region` is X, Y, W, H in full-size pixels. `scale` is a power of two that divides each side. In its
    place, `size` is the width and height of a box: `fit` "contain" puts the picture within it, "scale-down"
    does so without enlarging, and "cover" crops it to exactly the box. `max_pixels` bounds that view, not the
    whole picture. `gamut="p3"` gives 8-bit Display P3, and "source" the source's own samples if the stream
    has them, which `Extras.profile` then describes.
    """
    check_gamut(gamut, "source")
    framing = Framing(scale, region, size, fit)
    with opened_stream(data) as file:
        start = file.read(MAX_HEADER_BYTES)
        if is_papers(start):
            from .. import _papers

            pixels = _papers.decode(start + file.read(), max_pixels)
            cut = framing.cut(picture := (pixels.shape[1], pixels.shape[0]), max_pixels)
            pixels = _reduce(pixels, level_of(cut.scale), cut.region)
            return resized(srgb_to_p3(pixels) if gamut == "p3" else pixels, cut, picture)
        header, decoder = read_header(start), OneViewDecoder(max_pixels=max_pixels)
        cut = framing.cut(picture := (header.width, header.height), max_pixels)
        # A size reads what the server's PNG of that size does, and so gives the same pixels.
        limit = Recipe("png", **cut._asdict()).prefix(header) if size else header.length
        _feed(decoder, file, header, cut, limit)
        if gamut != "srgb" and header.lossless:
            extras = Extras(lambda first, end: read_at(file, first, end - first))
            if extras.profile and (gamut == "source" or (cut.scale == 1 and is_p3(extras.profile))):
                own = extras._source_samples(
                    decoder._render(cut.scale, cut.region, "unclamped"), cut.scale, cut.region
                )
                return resized(own if gamut == "source" else narrow_to_8_bits(own), cut, picture)
        return resized(
            decoder._render(cut.scale, cut.region, "p3" if gamut == "p3" else "srgb"), cut, picture
        )


def _feed(decoder: Decoder, file: IO[bytes], header: Header, cut: Cut, limit: int) -> None:
    """From a large stream that still has its index, only the bytes that bear on the view."""
    size, is_whole = file.seek(0, io.SEEK_END), cut.scale == 1 and cut.region is None
    if is_whole or limit <= _LARGE_STREAM_BYTES or size < header.length:
        decoder.feed(read_at(file, 0, limit if limit < header.length else size))
        return
    decoder.feed(read_at(file, 0, MAX_HEADER_BYTES))
    while ranges := decoder._missing(cut, limit):
        for start, end in ranges:
            if end > size:  # Its sections are gone, and with them the pages.
                start, end = header._index
            if len(data := read_at(file, start, end - start)) < end - start:
                raise TruncatedError("the file was cut short while it was being read")
            decoder.feed(data, start)


def _reduce(pixels: Pixels, level: int, region: Region | None) -> Pixels:
    """Block means and a crop, for the codecs that decode only whole."""
    box = region_box(pixels.shape[1], pixels.shape[0], region).reduced(level).enlarged(level)
    means = pixels[box.top : box.bottom, box.left : box.right]
    if level == 0:
        return means
    for axis in (0, 1):
        starts = np.array(range(0, means.shape[axis], 1 << level))
        sizes = np.diff(starts, append=means.shape[axis]).reshape(-1, *[1] * (means.ndim - 1 - axis))
        means = np.add.reduceat(means, starts, axis, np.float64) / sizes
    return np.rint(means).astype(pixels.dtype)
