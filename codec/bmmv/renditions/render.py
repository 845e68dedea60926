"""The steps of a recipe that follow decoding."""

import io
from typing import TYPE_CHECKING

from .._pictures.cutting import Cut
from .recipe import Recipe

if TYPE_CHECKING:
    from PIL.Image import Image

    from .._base.pixels import Pixels, Region
    from .._pictures.colour.gain_map import GainMap
    from .._pictures.metadata.credit import Credit


def write_picture(
    pixels: "Pixels",
    recipe: Recipe,
    source: "Region | None" = None,
    *,
    credit: "Credit | None" = None,
    gain_map: "GainMap | None" = None,
    profile: bytes | None = None,
) -> bytes:
    """Takes the steps that follow decoding. Resizing needs `source`, the region that was decoded."""
    import numpy as np  # A server imports this module, but only its pools' processes need these.

    from .._pictures.colour.tags import P3_PROFILE
    from .._pictures.reading.samples import narrow_to_8_bits
    from .._pictures.resizing import resized
    from .._pictures.writing.images import on_white, save_options, to_image
    from .._pictures.writing.png import write_png
    from .._pictures.writing.ultra_hdr import ultra_hdr

    file = io.BytesIO()
    if recipe.gamut == "p3" and recipe.tone == "color" and np.atleast_3d(pixels).shape[2] >= 3:
        profile = P3_PROFILE
    is_as_decoded = not (recipe.size or recipe.mirror or recipe.rotation) and recipe.tone == "color"
    if recipe.format == "png" and is_as_decoded:
        write_png(pixels, file, profile=profile, credit=credit)
        return file.getvalue()
    if source:
        pixels = resized(narrow_to_8_bits(pixels), Cut(recipe.scale, source, recipe.size), source[2:])
    image = _toned(_turned(to_image(pixels), recipe), recipe)
    options = save_options(profile, credit) | {"quality": recipe.quality}
    if recipe.format == "png":
        write_png(np.asarray(image), file, profile=profile, credit=credit)
    elif recipe.format == "webp":
        image.save(file, "WEBP", **options)
    elif recipe.format == "avif":
        image = image.convert("RGBA") if image.mode == "LA" else image  # Pillow would drop the alpha.
        image.save(file, "AVIF", speed=6, subsampling="4:4:4", **options)
    else:
        options |= {"xmp": None} if gain_map else {}  # Ultra HDR's own takes the credit in.
        on_white(image).save(file, "JPEG", optimize=True, progressive=recipe.progressive, **options)
        if gain_map:
            return ultra_hdr(file.getvalue(), gain_map, credit)
    return file.getvalue()


def _turned(image: "Image", recipe: Recipe) -> "Image":
    from PIL.Image import Resampling, Transpose

    if recipe.mirror:
        image = image.transpose(Transpose.FLIP_LEFT_RIGHT)
    if recipe.rotation % 90 and image.mode in ("L", "RGB"):
        image = image.convert(f"{image.mode}A")  # The new corners are clear.
    return image.rotate(-recipe.rotation, Resampling.BICUBIC, expand=True) if recipe.rotation else image


def _toned(image: "Image", recipe: Recipe) -> "Image":
    from .._pictures.writing.images import on_white

    if recipe.tone == "gray":
        return image.convert("LA" if image.mode.endswith("A") else "L")
    if recipe.tone == "bitonal":
        return on_white(image).convert("L").point([0] * 128 + [255] * 128)
    return image
