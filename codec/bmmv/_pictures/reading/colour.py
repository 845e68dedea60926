"""The step that converts colours to sRGB, or leaves them to the encoder. It keeps gray, alpha and depth."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from ..._base.pixels import Pixels
from ..colour.spaces import ColourSpace
from ..colour.tags import LINEAR_SRGB, P3_PROFILE, ColourTags
from .samples import bands, look_up, peak
from .stored import Stored

_CHANNELS = {"gray": 1, "rgb": 3, "lab": 3, "cmyk": 4}
_BAND_PIXELS = 1 << 21
"""Large, because Little CMS sets its transform up again for each band."""
_SRGB_PROFILE = imagecodecs.cms_profile("srgb")
_ROUNDING = 2e-3
"""How far a profile's own rounding may take its light from a matrix's, or its white from white."""


class Profile(NamedTuple):
    icc: bytes
    space: str
    is_gray: bool = False
    """Whether the samples are. Colour tags give even those an RGB profile."""
    code_points: bytes = b""

    def convert(self, samples: Pixels, target: bytes = _SRGB_PROFILE) -> Pixels:
        """From HxWxC samples with no alpha to gray or RGB of the same type."""
        # Little CMS's shortcut for these is a coarse table, several levels off near the gamut's edge.
        exact = self.space in ("lab", "gray") or (self.space == "rgb" and samples.dtype != np.uint8)
        if self.is_gray:
            samples = samples[..., 0] if self.space == "gray" else samples.repeat(3, axis=2)
        converted = imagecodecs.cms_transform(
            samples,
            self.icc,
            target,
            colorspace=self.space,
            outcolorspace="rgb",
            planar=False,
            outplanar=False,
            flags=imagecodecs.CMS.FLAGS.NOOPTIMIZE if exact else None,
        )
        return converted[..., 1:2] if self.is_gray else converted

    def is_like(self, target: bytes) -> bool:
        """Tries a grid of colours: sRGB and Display P3 go by many names, and in many slight variants."""
        grid = self._grid(np.uint8)
        converted = self.convert(grid, target)
        if self.space == "cmyk":
            return False
        change = np.abs(converted.astype(np.int16) - grid)
        return bool(change.mean() < 0.5 and change.max() <= 4)

    def _grid(self, dtype: Any) -> Pixels:
        channels = 1 if self.is_gray else _CHANNELS[self.space]
        levels = np.arange(0, 256, 1 if channels == 1 else 17 if channels == 3 else 255, dtype=dtype)
        return np.stack(np.meshgrid(*[levels] * channels), axis=-1).reshape(1, -1, channels)


DISPLAY_P3 = Profile(P3_PROFILE, "rgb")


@lru_cache(maxsize=4)
def colour_space(profile: Profile) -> ColourSpace:
    """Measures a gray or RGB profile's curves and matrix, by the light of each channel alone."""
    colours, levels = 1 if profile.is_gray else 3, np.linspace(0, 1, 1 << 16, dtype=np.float32)
    ramps = profile.convert(levels[:, None] * np.eye(colours, dtype=np.float32)[:, None], LINEAR_SRGB)
    primaries = np.nan_to_num(ramps[:, -1])
    lengths = np.maximum((primaries**2).sum(axis=1, keepdims=True), _ROUNDING)
    curves = np.nan_to_num((ramps * primaries[:, None]).sum(axis=2)) / lengths
    grid = profile._grid(np.uint16) * 257
    modelled = np.dstack([curve[grid[..., k]] for k, curve in enumerate(curves)]) @ primaries
    fits = np.abs(modelled - profile.convert(levels[grid], LINEAR_SRGB)).max() < _ROUNDING
    white = primaries.sum(axis=0)
    if np.ptp(white) < _ROUNDING and white.min() > _ROUNDING:  # Gray is to stay exactly gray.
        primaries /= white
        curves *= 1 if abs(white[0] - 1) < _ROUNDING else white[0]
    matrix = np.ascontiguousarray(primaries.T)
    return ColourSpace(profile.icc, profile.code_points, curves, matrix, None if fits else profile.convert)


def convert_to_srgb(pixels: Pixels, stored: Stored) -> Pixels:
    space = stored.model.lower()
    if space == "light":
        space = "gray" if pixels.shape[2] <= 2 else "rgb"
    profile = profile_of(space, stored)
    if profile is None and space == "cmyk":
        stored.notices.append("the CMYK colours have no usable profile, and are approximate")
        return _converted(pixels, 4, _plain_inks)
    if profile is None:
        return pixels
    if stored.keep != "nothing" and stored.model == "light":
        own = colour_space(profile)
        if stored.keep == "any" or own.is_wide or own.is_hdr:
            stored.space = own
            return pixels
    if stored.keep == "any":
        stored.notices.append(f"{stored.model} colours were converted to sRGB, which is what is kept exactly")
    elif profile.icc != stored.profile and stored.model == "light":
        stored.notices.append(
            f"HDR ({stored.hdr_tags.hdr}) colours were tone-mapped to sRGB"
            if stored.hdr_tags
            else "colours were converted to sRGB, as the file's colour tags ask"
        )
    return _converted(pixels, 1 if profile.is_gray else _CHANNELS[space], profile.convert)


def convert_profile(pixels: Pixels, icc: bytes, target: bytes = _SRGB_PROFILE) -> Pixels:
    """Gray or RGB pixels, in place. They stay exact if the two profiles are alike."""
    samples = np.atleast_3d(pixels)
    is_gray = samples.shape[2] < 3
    profile = Profile(icc, "gray" if icc[16:20] == b"GRAY" else "rgb", is_gray)
    if not profile.is_like(target):
        _converted(samples, 1 if is_gray else 3, lambda band: profile.convert(band, target))
    return pixels


def is_p3(icc: bytes) -> bool:
    with suppress(imagecodecs.CmsError):
        return Profile(icc, "rgb").is_like(P3_PROFILE)
    return False


def _converted(pixels: Pixels, inks: int, convert: Callable[[Pixels], Pixels]) -> Pixels:
    if inks == 1:
        levels = np.arange(peak(pixels) + 1, dtype=pixels.dtype).reshape(1, -1, 1)
        look_up(convert(levels).ravel(), pixels[..., 0], pixels[..., 0])
        return pixels
    height, width, channels = pixels.shape
    out = pixels
    if inks != 3:
        out = np.empty((height, width, 3 + channels - inks), pixels.dtype)
        out[..., 3:] = pixels[..., inks:]
    for rows in bands(pixels, _BAND_PIXELS):
        out[rows, :, :3] = convert(pixels[rows, :, :inks])
    return out


def profile_of(space: str, stored: Stored) -> Profile | None:
    """None if there is no usable one, or the samples are sRGB already, which keeps them exact."""
    tags, is_gray = stored.hdr_tags or stored.tags, space == "gray"
    if space == "lab":
        return Profile(imagecodecs.cms_profile("lab4"), space)
    if stored.profile and not stored.hdr_tags:
        with suppress(imagecodecs.CmsError):
            return _unless_srgb(Profile(bytes(stored.profile), space, is_gray))
        stored.notices.append("the colour profile is broken or does not suit the picture, and was ignored")
    if space != "cmyk" and tags and tags != ColourTags():
        with suppress(imagecodecs.CmsError):
            return _unless_srgb(Profile(tags.profile(), "rgb", is_gray, tags.code_points))
    return None


def _unless_srgb(profile: Profile) -> Profile | None:
    return None if profile.is_like(_SRGB_PROFILE) else profile


def _plain_inks(inks: Pixels) -> Pixels:
    """Without a profile, each ink takes away its share of the light."""
    paper = (~inks).astype(np.uint32)
    return np.asarray((paper[..., :3] * paper[..., 3:] + peak(inks) // 2) // peak(inks), inks.dtype)
