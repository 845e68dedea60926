"""What a rendition is to look like, and what it costs. Query parameters and IIIF requests end here."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from .._pictures.cutting import Size as Size
from .._pictures.cutting import cut_to_size, decoded_size

if TYPE_CHECKING:
    from .._base.pixels import Region
    from .._stream.container.header import Header

Format = Literal["jpg", "webp", "png", "avif"]
Tone = Literal["color", "gray", "bitonal"]
Gamut = Literal["srgb", "p3"]

MEDIA_TYPES: dict[Format, str] = {
    "jpg": "image/jpeg",
    "webp": "image/webp",
    "png": "image/png",
    "avif": "image/avif",
}
LONGEST_SIDE: dict[Format, int] = {"jpg": 65500, "webp": 16383, "png": 2**31 - 1, "avif": 16384}
DEFAULT_QUALITY = 80

# Measured peaks, in bytes: for a decoded sample, a sample that the wavelet makes, and a written pixel.
_DECODING, _WAVELET = 10, 30
_WRITING: dict[Format, int] = {"jpg": 10, "png": 10, "webp": 28, "avif": 48}
_LANE_PIXELS = 512
"""A region's lanes reach up to this far beyond it."""
_BLOCK = 8
"""The wavelet makes the means of blocks of this side, and coarser scales are averaged from those."""
_MOST_MEANS = 1 << 20
"""Past this many, `bmmv.TileReader` starts from coarser means."""
_MOST_DECODED = 4
"""Pixels decoded for each pixel written."""
_SPARE_OCTAVES = 0.5
"""At the default quality, twice as many would gain a quarter of a decibel and take a quarter longer."""


@dataclass(frozen=True)
class Recipe:
    """The steps are taken in this order: region, scale, size, mirror, rotation, tone, format."""

    format: Format
    scale: int = 1
    quality: int = DEFAULT_QUALITY
    progressive: bool = False
    region: "Region | None" = None
    size: Size | None = None
    """None keeps the size that the scale gives."""
    mirror: bool = False
    rotation: float = 0
    """Clockwise, in degrees."""
    tone: Tone = "color"
    gamut: Gamut = "srgb"
    hdr: bool = False
    """Whether a JPEG carries the gain map, if there is one."""
    finds_subject: bool = False
    """Whether the region is still to be moved to the picture's subject."""
    is_tile: bool = False

    def resized(self, header: "Header", size: Size, region: "Region | None" = None) -> "Recipe":
        """Decodes at the coarsest scale that has as many pixels as `size`."""
        return replace(self, **cut_to_size((header.width, header.height), size, region)._asdict())

    def source(self, header: "Header") -> "Region":
        return self.region or (0, 0, header.width, header.height)

    def decoded(self, header: "Header") -> Size:
        return decoded_size(self.source(header), self.scale)

    def written(self, header: "Header") -> Size:
        width, height = self.size or self.decoded(header)
        sine, cosine = (abs(part(math.radians(self.rotation))) for part in (math.sin, math.cos))
        return round(width * cosine + height * sine), round(width * sine + height * cosine)

    @property
    def is_exact(self) -> bool:
        """Whether it is to be just what `bmmv.decode` makes of the whole stream."""
        return self.format == "png" and self.region is None and self.size is None

    def prefix(self, header: "Header") -> int:
        """How much of the stream is read: what a somewhat larger picture needs, which is all that shows.

        A lossy tile takes only its own scale's bytes, since a viewer is waiting for many.
        """
        if self.is_exact:
            return header.length
        if self.format == "png" or self.quality > DEFAULT_QUALITY:
            return header.bytes_for(max(self.scale // 2, 1))
        if self.is_tile:
            return header.bytes_for(self.scale)
        sides = zip(self.source(header)[2:], self.size or self.decoded(header), strict=True)
        shown = max(kept / side for side, kept in sides)
        return header.bytes_for_width(header.width * shown * 2**_SPARE_OCTAVES)

    def memory(self, header: "Header") -> int:
        """What making it may take at its peak, beyond the idle process."""
        decoded = math.prod(self.decoded(header))
        means = decoded * self.scale**2 // _BLOCK**2
        if not self.is_exact:
            means = min(means, max(_MOST_MEANS, 4 * decoded))
        _, _, width, height = self.source(header)
        reach = _LANE_PIXELS * self.scale
        touched = min(width + reach, header.width) * min(height + reach, header.height)
        read = self.prefix(header) * touched // (header.width * header.height)
        decoding = header.channels * (decoded * _DECODING + means * _WAVELET)
        return 2 * read + decoding + math.prod(self.written(header)) * _WRITING[self.format]


def most_pixels_in(memory: int, header: "Header") -> int:
    """How many pixels a JPEG or PNG of this picture can have, at any size, within so much memory."""
    decoding = header.channels * _DECODING + math.ceil(2 * header.length / (header.width * header.height))
    return memory // (_MOST_DECODED * decoding + _WRITING["jpg"])
