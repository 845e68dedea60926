"""Pictures that are in memory already: arrays and PIL images."""

from typing import Any

import numpy as np
from PIL import ExifTags, Image

from ..._base.errors import PictureError
from ..._base.pixels import Pixels
from ..colour.tags import from_code_points, from_png
from ..metadata.fields import Metadata
from .metadata import PNG_KEYWORDS, apply_metadata, from_hex_dump
from .samples import bands
from .stored import Model, Stored, check_size

_MODELS: dict[str, Model] = {"CMYK": "CMYK", "LAB": "Lab"}
_IPTC_RESOURCE = 0x0404
_BAND_PIXELS = 1 << 18
_AS_THEY_ARE = ("L", "LA", "La", "RGB", "RGBA", "RGBa", "CMYK", "LAB")
_WITH_ALPHA = {"1": "LA", "L": "LA", "P": "RGBA", "RGB": "RGBA"}


def checked_array(array: Pixels, max_pixels: int) -> Pixels:
    """Returns the array itself or a view, unless its samples are bool or of the other byte order."""
    if array.ndim not in (2, 3) or (array.ndim == 3 and not 1 <= array.shape[2] <= 4):
        raise PictureError(f"an array must be HxW, or HxWxC with 1 to 4 channels, not of shape {array.shape}")
    check_size(array.shape[1], array.shape[0], max_pixels)
    pixels = np.asarray(array[..., 0] if array.ndim == 3 and array.shape[2] == 1 else array)
    if pixels.dtype == np.bool_:
        return np.where(pixels, np.uint8(255), np.uint8(0))
    if pixels.dtype.kind != "u" or pixels.itemsize > 2:
        raise PictureError(
            f"an array must be uint8 or uint16, not {pixels.dtype}: scale and convert it first"
        )
    return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)


def describe_image(image: Image.Image) -> Stored:
    """Describes the image's current frame, and leaves the image as it is."""
    image.load()
    info = image.info
    stored = Stored(*image.size, lambda: image_samples(image), profile=info.get("icc_profile"))
    stored.model = _MODELS.get(image.mode, "light")
    stored.premultiplied = image.mode.endswith("a")
    if nclx := info.get("nclx_profile"):
        stored.tags = from_code_points(nclx["color_primaries"], nclx["transfer_characteristics"])
    elif "srgb" not in info and ("gamma" in info or "chromaticity" in info):
        stored.tags = from_png(info.get("gamma"), info.get("chromaticity"))
    exif = _as_bytes(info.get("exif")) or from_hex_dump(_as_bytes(info.get("Raw profile type exif")))
    tags = {tag: _as_bytes(info.get(keyword)) for keyword, tag in PNG_KEYWORDS.items()}
    iptc = _as_bytes(info.get("photoshop", {}).get(_IPTC_RESOURCE))
    apply_metadata(stored, Metadata(exif, _as_bytes(info.get("xmp")), iptc, tags))
    if image.format == "TIFF":  # Loading has turned it.
        stored.orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    if getattr(image, "is_animated", False):
        stored.notices.append(f"only frame {image.tell() + 1} of several was read")
    return stored


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, str):
        return value.encode(errors="replace")
    return value if isinstance(value, bytes) else b""


def image_samples(image: Image.Image) -> Pixels:
    """Copies band by band: converting the whole image at once would hold it three times over."""
    first = _band_samples(image.crop((0, 0, 1, 1)))
    pixels = np.empty((image.height, image.width, *first.shape[2:]), first.dtype)
    for rows in bands(pixels, _BAND_PIXELS):
        pixels[rows] = _band_samples(image.crop((0, rows.start, image.width, rows.stop)))
    return pixels


def _band_samples(band: Image.Image) -> Pixels:
    if band.mode == "F":
        raise PictureError("a PIL image of mode F has no fixed white: scale it to uint8 or uint16 first")
    if band.mode.startswith("I"):
        return _deep_gray(np.asarray(band), band.info.get("transparency"))
    if band.mode in _WITH_ALPHA and band.has_transparency_data:
        band = band.convert(_WITH_ALPHA[band.mode])
    elif band.mode not in _AS_THEY_ARE:
        band = band.convert({"1": "L", "PA": "RGBA"}.get(band.mode, "RGB"))
    samples = np.asarray(band)
    return samples ^ np.array([0, 128, 128], np.uint8) if band.mode == "LAB" else samples


def _deep_gray(values: Pixels, clear_level: int | None) -> Pixels:
    gray = values.astype(np.uint16)
    if (gray != values).any():
        raise PictureError("a PIL image of mode I must hold values from 0 to 65535")
    if clear_level is None:
        return gray
    return np.dstack([gray, np.where(gray == clear_level, np.uint16(0), np.uint16(65535))])
