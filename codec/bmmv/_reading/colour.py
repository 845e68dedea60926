"""The step that converts colours to sRGB. Gray stays gray, and alpha and depth are kept."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import imagecodecs
import numpy as np

from .._picture import Pixels
from .colour_tags import ColourTags
from .samples import bands, look_up, peak
from .stored import Stored

Conversion = Callable[[Pixels], Pixels]

_CHANNELS = {"gray": 1, "rgb": 3, "lab": 3, "cmyk": 4}
_BAND_PIXELS = 1 << 21
"""Large, because Little CMS sets its transform up again for each band."""


def convert_to_srgb(pixels: Pixels, stored: Stored) -> Pixels:
    space = stored.model.lower()
    if space == "light":
        space = "gray" if pixels.shape[2] <= 2 else "rgb"
    convert = _choose_conversion(space, stored)
    if convert is None:
        return pixels
    if space == "gray":
        levels = np.arange(peak(pixels) + 1, dtype=pixels.dtype).reshape(1, -1, 1)
        look_up(convert(levels)[0, :, 1], pixels[..., 0], pixels[..., 0])
        return pixels
    height, width, channels = pixels.shape
    inks = _CHANNELS[space]
    out = pixels
    if inks != 3:
        out = np.empty((height, width, 3 + channels - inks), pixels.dtype)
        out[..., 3:] = pixels[..., inks:]
    for rows in bands(pixels, _BAND_PIXELS):
        out[rows, :, :3] = convert(pixels[rows, :, :inks])
    return out


def _choose_conversion(space: str, stored: Stored) -> Conversion | None:
    """None if the samples are sRGB already, which keeps them exact."""
    if space == "lab":
        return partial(_by_profile, imagecodecs.cms_profile("lab4"), space)
    if stored.profile and not (stored.tags and stored.tags.hdr):
        with suppress(imagecodecs.CmsError):
            return _unless_idle(partial(_by_profile, stored.profile, space), space)
        stored.notices.append("the colour profile is broken or does not suit the picture, and was ignored")
    if space == "cmyk":
        stored.notices.append("the CMYK colours have no usable profile, and are approximate")
        return _plain_inks
    if stored.tags and stored.tags != ColourTags():
        with suppress(imagecodecs.CmsError):
            if convert := _unless_idle(partial(_by_rgb_profile, stored.tags.profile()), space):
                stored.notices.append(
                    f"HDR ({stored.tags.hdr}) colours were tone-mapped to sRGB"
                    if stored.tags.hdr
                    else "colours were converted to sRGB, as the file's colour tags ask"
                )
                return convert
    return None


def _unless_idle(convert: Conversion, space: str) -> Conversion | None:
    """Tries the conversion on a grid of colours: sRGB goes by many names, and in many slight variants."""
    channels = _CHANNELS[space]
    levels = np.arange(0, 256, 1 if channels == 1 else 17 if channels == 3 else 255, dtype=np.uint8)
    grid = np.stack(np.meshgrid(*[levels] * channels), axis=-1).reshape(1, -1, channels)
    converted = convert(grid)
    if space == "cmyk":
        return convert
    change = np.abs(converted.astype(np.int16) - grid)
    return None if change.mean() < 0.5 and change.max() <= 4 else convert


def _by_profile(profile: bytes, space: str, samples: Pixels) -> Pixels:
    # Little CMS's shortcut for these is a coarse table, which is several levels off near the gamut's edge.
    exact = space in ("lab", "gray") or (space == "rgb" and samples.dtype == np.uint16)
    return imagecodecs.cms_transform(
        samples[..., 0] if space == "gray" else samples,
        profile,
        imagecodecs.cms_profile("srgb"),
        colorspace=space,
        outcolorspace="rgb",
        planar=False,
        outplanar=False,
        flags=imagecodecs.CMS.FLAGS.NOOPTIMIZE if exact else None,
    )


def _by_rgb_profile(profile: bytes, samples: Pixels) -> Pixels:
    return _by_profile(profile, "rgb", np.broadcast_to(samples, (*samples.shape[:2], 3)))


def _plain_inks(inks: Pixels) -> Pixels:
    """Without a profile, each ink takes away its share of the light."""
    paper = (~inks).astype(np.uint32)
    return np.asarray((paper[..., :3] * paper[..., 3:] + peak(inks) // 2) // peak(inks), inks.dtype)
