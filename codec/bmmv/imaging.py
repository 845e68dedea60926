"""From decoded samples to the Pillow images and the metadata that JPEG, WebP and AVIF take."""

from typing import Any

import numpy as np
from PIL import Image

from ._credit import EXIF_TAGS, Credit, xmp_packet
from ._picture import Picture, Pixels
from ._raster import BAND_ROWS
from ._reading import read_picture
from ._reading.colour import convert_profile
from ._reading.colour_tags import P3_PROFILE
from ._reading.in_bands import open_picture
from ._reading.source import FileSource
from ._threads import serially
from ._ultra_hdr import ultra_hdr

__all__ = ["P3_PROFILE", "in_srgb", "on_white", "read_reduced", "save_options", "to_image", "ultra_hdr"]


def to_image(pixels: Pixels) -> Image.Image:
    """Gray or RGB, with alpha if the samples have it. 16 bits are rounded to 8."""
    return Image.fromarray(read_picture(pixels, keep_depth=False, max_pixels=pixels.size).pixels)


def read_reduced(source: FileSource, width: int, *, max_pixels: int | None = None) -> Picture:
    """8-bit sRGB, halved for as long as it stays `width` wide. A large file is read in bands."""
    with open_picture(source, False, max_pixels) as opened:
        raster = opened.raster
        factor = min(1 << max((raster.width // width).bit_length() - 1, 0), BAND_ROWS)
        ends = ((top, min(top + BAND_ROWS, raster.height)) for top in range(0, raster.height, BAND_ROWS))
        bands = (read_picture(raster.rows(*rows, serially), keep_depth=False).pixels for rows in ends)
        pixels = np.concatenate([Image.fromarray(band).reduce(factor) for band in bands])
    if raster.space:
        pixels = convert_profile(pixels, raster.space.profile)
    return Picture(pixels, credit=opened.credit)


def in_srgb(picture: Picture) -> Pixels:
    return convert_profile(picture.pixels.copy(), P3_PROFILE) if picture.gamut == "p3" else picture.pixels


def on_white(image: Image.Image) -> Image.Image:
    """Lays a transparent image on white, for formats that have no alpha. Any other comes back as it is."""
    if image.mode not in ("LA", "RGBA"):
        return image
    paper = Image.new(image.mode.removesuffix("A"), image.size, "white")
    paper.paste(image, mask=image.getchannel("A"))
    return paper


def save_options(profile: bytes | None, credit: Credit | None) -> dict[str, Any]:
    """The arguments of `Image.save` that embed them."""
    options: dict[str, Any] = {"icc_profile": profile} if profile else {}
    if credit:
        exif = Image.Exif()
        exif.update(
            {EXIF_TAGS[name]: text.encode() for name, text in credit.as_dict().items() if name in EXIF_TAGS}
        )
        options |= {"xmp": xmp_packet(credit), "exif": exif.tobytes() if exif else b""}
    return options
