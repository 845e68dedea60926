"""Gain maps as files describe them, and one for a picture whose own samples are HDR."""

import math
import struct
from collections.abc import Callable

import numpy as np
from PIL import Image

from ..._base.errors import BmmvError, PictureError
from ..._base.pixels import Pixels
from ..colour.gain_map import GainChannel, GainMap, GainParameters
from ..colour.spaces import SRGB_TO_P3, ColourSpace, Reals, srgb_to_light
from ..colour.tags import hdr_light
from ..metadata.exif import exif_entries
from ..metadata.fields import Metadata
from ..metadata.xmp import xmp_values
from .colour import colour_space, profile_of
from .samples import bands, narrow_to_8_bits, peak, widen_samples
from .source import decoder_errors
from .stored import Stored, StoredMap, check_size

_ADOBE = "http://ns.adobe.com/hdr-gain-map/1.0/"
_ADOBE_CHANNEL = {
    "GainMapMin": 0,
    "GainMapMax": math.nan,
    "Gamma": 1,
    "OffsetSDR": 1 / 64,
    "OffsetHDR": 1 / 64,
}
"""In the order of `GainChannel`, with their defaults."""
_APPLE_HEADROOM = "http://ns.apple.com/HDRGainMap/1.0/HDRGainMapHeadroom"
_MAKER_NOTE = 0x927C
_APPLE_NOTE, _APPLE_DIRECTORY, _APPLE_HEADROOM_TAG, _APPLE_GAIN_TAG = b"Apple iOS\0", 14, 33, 48
_OFFSET = GainChannel(0, 0).sdr_offset
_LEAST_STOPS = 0.1
"""A picture that goes no further above white has nothing to show on an HDR screen."""
_MOST_SIZE = 4
"""A map may have this many times the picture's pixels."""


def read_gain_map(stored: Stored, pixels: Pixels) -> GainMap | None:
    """`pixels` are the picture's, in its own colours. A map that cannot be read costs only itself."""
    if stored.space and stored.space.is_hdr:
        return _from_hdr(np.atleast_3d(pixels), stored.space)
    try:
        with decoder_errors("HDR gain map"):
            if not stored.gain_map:
                return None
            gain_map, other = stored.gain_map()
            return _in_own_colours(gain_map, other, pixels, stored.space) if other else gain_map
    except BmmvError as error:
        stored.notices.append(f"the HDR gain map was left out: {error}")
        return None


def check_map_size(width: int, height: int, picture: Stored) -> None:
    check_size(width, height, _MOST_SIZE * picture.width * picture.height)


def map_samples(stored: Stored, picture: Stored) -> Pixels:
    """Of a map that is stored as a picture of its own. Its colour tags mean nothing."""
    check_map_size(*(stored.decoded_size or (stored.width, stored.height)), picture)
    return narrow_to_8_bits(widen_samples(np.atleast_3d(np.array(stored.samples())), stored))


def gain_map_from(
    samples: Callable[[], Pixels],
    parameters: GainParameters | None,
    xmp: bytes,
    metadata: Metadata,
    other_colours: Callable[[], Stored],
) -> StoredMap:
    """The parameters are ISO's, or else those in the map's `xmp`, or Apple's in the picture's `metadata`."""
    values = xmp_values(xmp)
    parameters, table = parameters or _adobe_parameters(values), np.arange(256, dtype=np.uint8)
    if parameters is None:
        stops = _apple_stops(values, metadata)
        parameters = GainParameters(0, stops, (GainChannel(0, stops, 1, 0, 0),))
        if not parameters.is_usable:
            raise PictureError("it does not say how to apply it")
        # Apple's map is of the gain itself, where the standard's is of its logarithm.
        gains = 1 + (2**stops - 1) * _rec709_to_light(table / 255)
        table = np.rint(255 * np.log2(gains) / stops).astype(np.uint8)
    pixels = samples()
    is_gray = pixels.shape[2] < 3 or (
        len(parameters.channels) == 1 and not np.ptp(pixels[..., :3], axis=2).any()
    )
    levels = table[pixels[..., 0] if is_gray else pixels[..., :3]]
    gain_map = GainMap(levels, parameters._replace(in_base_colours=True))
    # A gain that is the same for red, green and blue is the same in any colour space.
    is_neutral = is_gray and len(set(parameters.channels)) == 1
    return StoredMap(gain_map, None if parameters.in_base_colours or is_neutral else other_colours())


def _rec709_to_light(signal: Reals) -> Reals:
    return np.where(signal < 0.081, signal / 4.5, ((signal + 0.099) / 1.099) ** (1 / 0.45))


def _in_own_colours(gain_map: GainMap, other: Stored, pixels: Pixels, space: ColourSpace | None) -> GainMap:
    """Applies the gain in the `other` colour space, and finds the gain that does the same in the stream's.

    That is Display P3 for a wide-gamut picture, and sRGB for any other.
    """
    if not (other.profile or other.tags):
        return gain_map
    profile, (height, width) = profile_of("rgb", other), gain_map.pixels.shape[:2]
    from_other = colour_space(profile).matrix if profile else np.eye(3)
    to_own = SRGB_TO_P3 if space and space.is_wide else np.eye(3)
    image = Image.fromarray(narrow_to_8_bits(pixels)).convert("RGB")
    samples = np.asarray(image.resize((width, height), Image.Resampling.BOX))
    curve = space.curves[0, ::257] if space else srgb_to_light(np.linspace(0, 1, 256))
    matrix = space.matrix if space and len(space.matrix) == 3 else np.eye(3)
    low, high, gamma, sdr_offset, hdr_offset = np.transpose(gain_map.parameters.channels)
    stops = np.empty((height, width, 3), np.float32)
    for rows in bands(stops):
        light = curve[samples[rows]] @ matrix.T
        gain = 2 ** (low + (high - low) * (np.atleast_3d(gain_map.pixels[rows]) / 255) ** (1 / gamma))
        bright = ((light @ np.linalg.inv(from_other).T + sdr_offset) * gain - hdr_offset) @ from_other.T
        hdr, sdr = (np.maximum(colours @ to_own.T, 0) + _OFFSET for colours in (bright, light))
        stops[rows] = np.log2(hdr / sdr)
    levels, channels = _as_levels(stops)
    return GainMap(levels, gain_map.parameters._replace(channels=channels))


def _adobe_parameters(values: dict[str, list[str]]) -> GainParameters | None:
    def numbers(name: str, default: float) -> list[float]:
        return [float(text) for text in values.get(_ADOBE + name, [])] or [default]

    if _ADOBE + "GainMapMax" not in values or values.get(_ADOBE + "BaseRenditionIsHDR") == ["True"]:
        return None
    columns = np.broadcast_arrays(*(numbers(name, default) for name, default in _ADOBE_CHANNEL.items()))
    channels = tuple(GainChannel(*row) for row in np.transpose(columns).tolist())
    headrooms = numbers("HDRCapacityMin", 0)[0], numbers("HDRCapacityMax", max(c.high for c in channels))[0]
    parameters = GainParameters(*headrooms, channels)
    return parameters if parameters.is_usable and len(channels) in (1, 3) else None


def _apple_stops(values: dict[str, list[str]], metadata: Metadata) -> float:
    """By Apple's "Applying Apple HDR effect to your photos"."""
    if _APPLE_HEADROOM in values:
        return math.log2(float(values[_APPLE_HEADROOM][0]))
    note = metadata.exif_values.get(_MAKER_NOTE, b"")
    entries = exif_entries(note, _APPLE_DIRECTORY, ">") if note.startswith(_APPLE_NOTE) else ()
    ratios = {tag: struct.unpack(">ii", value) for tag, _, value in entries if len(value) == 8}
    numbers: dict[int, float] = {tag: above / below for tag, (above, below) in ratios.items() if below}
    if _APPLE_HEADROOM_TAG not in numbers:
        return 0
    gain = numbers.get(_APPLE_GAIN_TAG, 0)
    if numbers[_APPLE_HEADROOM_TAG] < 1:
        return 1.8 - 20 * gain if gain <= 0.01 else 1.601 - 0.101 * gain
    return 3 - 70 * gain if gain <= 0.01 else 2.303 - 0.303 * gain


def _from_hdr(pixels: Pixels, space: ColourSpace) -> GainMap | None:
    """What undoes the tone mapping, in Display P3 and at half the picture's size."""
    colours, step = len(space.matrix), 0xFFFF // peak(pixels)
    to_p3 = (SRGB_TO_P3 @ space.matrix if colours == 3 else space.matrix).T.astype(np.float32)
    curves = hdr_light(space.code_points[1], np.linspace(0, 1, peak(pixels) + 1)), space.curves[0, ::step]
    height, width = (max(side // 2, 1) for side in pixels.shape[:2])
    stops, brightest = np.empty((height, width, colours), np.float32), 0.0
    for rows in bands(stops):
        band = pixels[2 * rows.start : 2 * rows.stop, : 2 * width, :colours]
        hdr, sdr = (np.maximum(curve.astype(np.float32)[band] @ to_p3, 0) for curve in curves)
        stops[rows] = np.log2((_halved(hdr) + _OFFSET) / (_halved(np.minimum(sdr, 1)) + _OFFSET))
        brightest = max(brightest, float(hdr.max()))
    if brightest < 2**_LEAST_STOPS:
        return None
    levels, channels = _as_levels(stops)
    return GainMap(levels if colours == 3 else levels[..., 0], GainParameters(0, channels[0].high, channels))


def _as_levels(stops: Reals) -> tuple[Pixels, tuple[GainChannel, ...]]:
    low, high = min(float(stops.min()), 0), max(float(stops.max()), _LEAST_STOPS)
    levels = np.rint((stops - low) * (255 / (high - low))).astype(np.uint8)
    return levels, (GainChannel(low, high),) * stops.shape[2]


def _halved(light: Reals) -> Reals:
    rows = light[::2] + light[1::2] if len(light) > 1 else 2 * light
    return (rows[:, ::2] + rows[:, 1::2] if rows.shape[1] > 1 else 2 * rows) / 4
