"""Colour spaces that a file names by tags, without a profile, and the ICC profiles that they amount to."""

import struct
from dataclasses import dataclass, field
from typing import Any

import imagecodecs
import numpy as np

from ..._base.pixels import Pixels
from .spaces import HDR_CURVES, srgb_to_light

_D65 = (0.3127, 0.3290)
_ILLUMINANT_C = (0.310, 0.316)
_P3 = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060)
_SMPTE_C = (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070)
SRGB_PRIMARIES = (*_D65, 0.640, 0.330, 0.300, 0.600, 0.150, 0.060)

# The code points are those of ITU-T H.273, which PNG, AVIF and HEIC share.
_PRIMARIES = {
    4: (*_ILLUMINANT_C, 0.670, 0.330, 0.210, 0.710, 0.140, 0.080),
    5: (*_D65, 0.640, 0.330, 0.290, 0.600, 0.150, 0.060),
    6: _SMPTE_C,
    7: _SMPTE_C,
    8: (*_ILLUMINANT_C, 0.681, 0.319, 0.243, 0.692, 0.145, 0.049),
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, *_P3),
    12: (*_D65, *_P3),
    22: (*_D65, 0.630, 0.340, 0.295, 0.605, 0.155, 0.077),
}
_GAMMAS = {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}
_PAPER_WHITE_NITS = 203
_CURVE_POINTS = 4096
_DATE, _FIXED_DATE = slice(24, 36), struct.pack(">6H", 2026, 1, 1, 0, 0, 0)
"""A profile is dated, and the same picture must give the same bytes."""


@dataclass(frozen=True)
class ColourTags:
    primaries: tuple[float, ...] = SRGB_PRIMARIES
    """x and y of white, red, green and blue."""
    gamma: float | None = None
    hdr: str | None = None
    """PQ or HLG. With neither this nor a gamma, the curve is sRGB's."""
    code_points: bytes = field(default=b"", compare=False)

    def profile(self) -> bytes:
        curve: dict[str, Any] = {"gamma": self.gamma}
        if not self.gamma:
            signal = np.linspace(0, 1, _CURVE_POINTS)
            light = _roll_off(hdr_light(self.code_points[1], signal)) if self.hdr else srgb_to_light(signal)
            curve = {"transferfunction": (light * 65535).round().astype(np.uint16)}
        white, primaries = self.primaries[:2], self.primaries[2:]
        return _undated(imagecodecs.cms_profile("rgb", whitepoint=white, primaries=primaries, **curve))


def _undated(profile: bytes) -> bytes:
    return profile[: _DATE.start] + _FIXED_DATE + profile[_DATE.stop :]


def _tags_of(profile: bytes) -> dict[bytes, slice]:
    """Where each of a profile's tags lies."""
    count = min(int.from_bytes(profile[128:132]), max(len(profile) - 132, 0) // 12)
    entries = struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])
    return {name: slice(start, start + length) for name, start, length in entries}


def _p3_profile() -> bytes:
    """Little CMS's sRGB with other primaries. Its curve is a formula, so it is small."""

    profile, donor = (
        bytearray(_undated(imagecodecs.cms_profile("srgb"))),
        ColourTags((*_D65, *_P3), 1).profile(),
    )
    own, others = _tags_of(bytes(profile)), _tags_of(donor)
    for name in (b"rXYZ", b"gXYZ", b"bXYZ", b"chrm"):
        profile[own[name]] = donor[others[name]]
    return bytes(profile).replace("sRGB built-in".encode("utf-16-be"), "Display P3\0\0\0".encode("utf-16-be"))


P3_PROFILE = _p3_profile()
LINEAR_SRGB = ColourTags(gamma=1).profile()
ADOBE_RGB = ColourTags((*_D65, 0.640, 0.330, 0.210, 0.710, 0.150, 0.060), gamma=563 / 256)


def from_code_points(primaries: int, transfer: int) -> ColourTags:
    """The camera curves of BT.601, BT.709 and BT.2020 count as sRGB's, as they do in browsers."""
    return ColourTags(
        _PRIMARIES.get(primaries, SRGB_PRIMARIES),
        _GAMMAS.get(transfer),
        HDR_CURVES.get(transfer),
        bytes([primaries & 0xFF, transfer & 0xFF]),
    )


def hdr_tags(profile: bytes | None) -> ColourTags | None:
    """A profile's curves cannot go above white, so it names PQ or HLG in a tag of its own."""
    if (
        profile
        and len(tag := profile[_tags_of(profile).get(b"cicp", slice(0))]) >= 10
        and tag[9] in HDR_CURVES
    ):
        return from_code_points(tag[8], tag[9])
    return None


def from_png(file_gamma: float | None, chromaticities: tuple[float, ...] | None) -> ColourTags:
    """Writers put a gamma of 1/2.2 on pictures that are plain sRGB, so that value changes nothing."""
    gamma = 1 / file_gamma if file_gamma and 0.01 < file_gamma < 100 else None
    if gamma and abs(gamma - 2.2) < 0.03:
        gamma = None
    return ColourTags(plausible(chromaticities), gamma)


def plausible(primaries: tuple[float, ...] | None) -> tuple[float, ...]:
    """Stands sRGB in for primaries that are missing, or that do not surround their white."""
    if primaries and len(primaries) == len(SRGB_PRIMARIES):
        corners = np.reshape(primaries[2:], (3, 2)) - primaries[:2]
        following = np.roll(corners, -1, axis=0)
        turns = corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0]
        if (turns > 0).all() or (turns < 0).all():
            return primaries
    return SRGB_PRIMARIES


def hdr_light(transfer: int, signal: Pixels) -> Pixels:
    """1 is paper white."""
    return (_pq_nits if HDR_CURVES[transfer] == "PQ" else _hlg_nits)(signal) / _PAPER_WHITE_NITS


def linear_as_pq(tags: ColourTags) -> ColourTags:
    """The tags of `pq_signal`'s samples, with the primaries of these."""
    return ColourTags(tags.primaries, None, "PQ", bytes([1 if tags.primaries == SRGB_PRIMARIES else 2, 16]))


def pq_signal(light: Pixels) -> Pixels:
    """From 0 to 1, for light in which 1 is paper white."""
    power = np.clip(light * (_PAPER_WHITE_NITS / 10_000), 0, 1) ** (1305 / 8192)
    return np.asarray(((107 / 128 + 2413 / 128 * power) / (1 + 2392 / 128 * power)) ** (2523 / 32))


def _pq_nits(signal: Pixels) -> Pixels:
    power = signal ** (32 / 2523)
    ratio = np.maximum(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)
    return np.asarray(10_000 * ratio ** (8192 / 1305))


def _hlg_nits(signal: Pixels) -> Pixels:
    bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.asarray(1000 * np.where(signal <= 0.5, signal**2 / 3, bright) ** 1.2)


def _roll_off(light: Pixels) -> Pixels:
    """Keeps light up to half of paper white as it is, and fits all brighter light smoothly below 1."""
    return np.where(light <= 0.5, light, 1 - 0.25 / np.maximum(light, 0.5))
