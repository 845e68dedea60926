"""Decodes a stream of any codec in one call."""

import io
from typing import IO, Literal

import numpy as np

from .._base.errors import TruncatedError
from .._base.pixels import MAX_PIXELS, Pixels, Region
from .._pictures.colour.spaces import Gamut, check_gamut
from .._pictures.reading.colour import is_p3
from .._pictures.reading.samples import narrow_to_8_bits
from .._pictures.reading.source import read_at
from .._stream.container.header import MAX_HEADER_BYTES, level_of
from .._stream.decoding.decoder import Decoder
from .._stream.decoding.view import region_box
from .._stream.transform.gamut import srgb_to_p3
from .extras import Extras
from .stream_files import StreamSource, is_papers, opened_stream

_LARGE_STREAM_BYTES = 1 << 23


def decode(
    data: StreamSource,
    *,
    scale: int = 1,
    region: Region | None = None,
    max_pixels: int = MAX_PIXELS,
    gamut: Gamut | Literal["source"] = "srgb",
) -> Pixels:
    """Decodes any prefix of a stream, given as bytes or as a path, to HxW or HxWxC samples, uint8 or uint16.

    `scale` is a power of two that divides each side. `region` is X, Y, W, H in full-size pixels.
    `max_pixels` bounds that view, not the whole picture. `gamut="p3"` gives 8-bit Display P3, and "source"
    the source's own samples if the stream has them, which `Extras.profile` then describes.
    """
    check_gamut(gamut, "source")
    with opened_stream(data) as file:
        start = file.read(MAX_HEADER_BYTES)
        if is_papers(start):
            from .. import _papers

            pixels = _reduce(_papers.decode(start + file.read(), max_pixels), level_of(scale), region)
            return srgb_to_p3(pixels) if gamut == "p3" else pixels
        decoder = Decoder(max_pixels=max_pixels)
        decoder.feed(start)
        _feed(decoder, file, scale, region)
        if gamut != "srgb" and decoder.header and decoder.header.lossless:
            extras = Extras(lambda first, end: read_at(file, first, end - first))
            if extras.profile and (gamut == "source" or (scale == 1 and is_p3(extras.profile))):
                own = extras._source_samples(decoder._render(scale, region, "unclamped"), scale, region)
                return own if gamut == "source" else narrow_to_8_bits(own)
        return decoder.render(scale, region, gamut="p3" if gamut == "p3" else "srgb")


def _feed(decoder: Decoder, file: IO[bytes], scale: int, region: Region | None) -> None:
    """From a large stream that still has its index, only the bytes that bear on the view."""
    size, header = file.seek(0, io.SEEK_END), decoder.header
    is_whole = scale == 1 and region is None
    if header and not is_whole and _LARGE_STREAM_BYTES < header.length <= size:
        while ranges := decoder.missing(scale, region, best=True):
            for start, end in ranges:
                if end > max(size, header.length):  # Its sections are gone, and with them the pages.
                    start, end = header._index
                file.seek(start)
                if len(data := file.read(end - start)) < end - start:
                    raise TruncatedError("the file was cut short while it was being read")
                decoder.feed(data, start)
    else:
        file.seek(0)
        decoder.feed(file.read(), 0)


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
