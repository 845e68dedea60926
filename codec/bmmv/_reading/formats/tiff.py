"""TIFF and BigTIFF."""

import io
from contextlib import suppress
from itertools import islice
from typing import IO, Any

import numpy as np
import tifffile
from PIL.TiffImagePlugin import TiffImageFile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from ..._errors import PictureError
from ..._picture import Pixels
from ..colour_tags import ColourTags, plausible
from ..memory import image_samples
from ..metadata import xmp_orientation
from ..samples import look_up, peak
from ..source import cut_off, read_at
from ..stored import Stored
from . import jpeg, not_accepted

_COLOUR_CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.CIELAB: 3,
    PHOTOMETRIC.ICCLAB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
# A TIFF can wrap almost any other format. Only these reach a decoder.
_COMPRESSIONS = (
    *("NONE", "PACKBITS", "LZW", "ADOBE_DEFLATE", "DEFLATE", "ZSTD", "LZMA"),
    *("CCITTRLE", "CCITTFAX3", "CCITTFAX4", "JPEG", "OJPEG"),
)
_MAX_SAMPLES = 8
_MAX_PAGES = 1000
_SMALL_TILE_PIXELS = 1 << 22


def describe(file: IO[bytes]) -> Stored:
    file.seek(0)
    # The flags stop tifffile from reading microscope formats' own metadata, or the other files they name.
    tiff = tifffile.TiffFile(
        file, name="picture", is_lsm=False, is_ndpi=False, is_scanimage=False, is_ome=False
    )
    if not tiff.pages:
        raise cut_off("TIFF")
    first = tiff.pages.first
    if first.is_dng or (first.is_reduced and first.subifds) or read_at(file, 8, 3) == b"CR\2":
        raise not_accepted("a camera raw file")
    pages = _full_pages(tiff) or [first]
    page = pages[0]
    _check_layout(page)
    stored = Stored(page.imagewidth, page.imagelength, lambda: _decode(file, page, stored))
    if page.tilewidth * page.tilelength > max(stored.width * stored.height, _SMALL_TILE_PIXELS):
        stored.decoded_size = page.tilewidth, page.tilelength
    if page.photometric == PHOTOMETRIC.SEPARATED:
        stored.model = "CMYK"
    elif page.photometric in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB):
        stored.model = "Lab"
    stored.profile = _tag(page, "InterColorProfile", bytes)
    stored.orientation = _tag(page, "Orientation", int) or xmp_orientation(_tag(page, "XMP", bytes))
    ratios = (*(_tag(page, "WhitePoint", tuple) or ()), *(_tag(page, "PrimaryChromaticities", tuple) or ()))
    stored.tags = ColourTags(
        plausible(tuple(n / (d or 1) for n, d in zip(ratios[::2], ratios[1::2], strict=False)))
    )
    stored.note_frames(len(pages), "pages")
    return stored


def _tag(page: Any, name: str, kind: type) -> Any:
    value = page.tags.valueof(name)
    return value if isinstance(value, kind) else None


def _full_pages(tiff: Any) -> list[Any]:
    """Leaves out thumbnails, pyramid levels and masks, and stops at a damaged page."""
    pages = []
    with suppress(tifffile.TiffFileError):
        for page in islice(tiff.pages, _MAX_PAGES):
            if not (page.keyframe.is_reduced or page.keyframe.is_mask):
                pages.append(page)
    return pages


def _check_layout(page: Any) -> None:
    if page.compression not in {COMPRESSION[name] for name in _COMPRESSIONS}:
        raise PictureError(f"TIFF compression {_name(page.compression)} is not supported")
    if page.photometric not in _COLOUR_CHANNELS:
        raise PictureError(f"TIFF colour model {_name(page.photometric)} is not supported")
    if not _COLOUR_CHANNELS[page.photometric] <= page.samplesperpixel <= _MAX_SAMPLES:
        raise PictureError(f"a TIFF of {page.samplesperpixel} samples a pixel is not supported")
    if page.imagedepth != 1 or page.tiledepth != 1 or page.dtype is None or page.dtype.kind not in "buif":
        raise PictureError("a TIFF of volumes, complex numbers or mixed samples is not supported")


def _name(code: int) -> str:
    return str(getattr(code, "name", code))


def _decode(file: IO[bytes], page: Any, stored: Stored) -> Pixels:
    _check_pieces(file, page)
    is_ycbcr = page.photometric == PHOTOMETRIC.YCBCR
    if page.compression == COMPRESSION.OJPEG or (is_ycbcr and page.compression != COMPRESSION.JPEG):
        file.seek(0)  # Only libtiff knows these, and Pillow turns what it gives.
        image = TiffImageFile(file)
        image.seek(page.index)
        image.load()
        stored.orientation = 1
        return image_samples(image)
    planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    samples = np.moveaxis(planes, 0, -1).reshape(page.imagelength, page.imagewidth, -1)
    if page.photometric == PHOTOMETRIC.PALETTE:
        return _apply_palette(samples, page.colormap)
    colours = _COLOUR_CHANNELS[page.photometric]
    extra = page.extrasamples[0] if page.extrasamples else EXTRASAMPLE.UNASSALPHA
    stored.premultiplied = extra == EXTRASAMPLE.ASSOCALPHA and samples.shape[2] > colours
    pixels = _unsigned(
        samples[..., : colours + (extra != EXTRASAMPLE.UNSPECIFIED)], page.bitspersample, stored
    )
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        pixels[..., 0] ^= (1 << stored.bits) - 1 if stored.bits else peak(pixels)
    elif page.photometric == PHOTOMETRIC.CIELAB:
        pixels[..., 1:3] ^= peak(pixels) // 2 + 1
        if pixels.dtype == np.uint16:  # ICC counts 257 to the unit, and TIFF 256.
            pixels[..., 1:3] += np.minimum(pixels[..., 1:3] >> 8, ~pixels[..., 1:3])
    return pixels


def _check_pieces(file: IO[bytes], page: Any) -> None:
    """Every strip or tile must be in the file, and one that is a JPEG no larger than its place."""
    size = file.seek(0, io.SEEK_END)
    room = (page.tilewidth or page.imagewidth) * (page.tilelength or page.imagelength)
    if not page.dataoffsets or not any(page.databytecounts):
        raise cut_off("TIFF")
    for offset, length in zip(page.dataoffsets, page.databytecounts, strict=True):
        if offset + length > size:
            raise cut_off("TIFF")
        if length and page.compression == COMPRESSION.JPEG:
            piece = jpeg.describe(io.BytesIO(read_at(file, offset, length)))
            if piece.width * piece.height > max(room, _SMALL_TILE_PIXELS):
                raise PictureError("the TIFF file is damaged: a part of it is larger than the whole")


def _apply_palette(samples: Pixels, colour_map: Pixels) -> Pixels:
    """The map has 16 bits, though some writers fill only the low 8. A second sample is alpha."""
    palette = (colour_map.T >> 8 if colour_map.max() > 255 else colour_map.T).astype(np.uint8)
    pixels = look_up(palette, samples[..., 0], np.empty((*samples.shape[:2], 3), np.uint8))
    has_alpha = samples.shape[2] > 1 and samples.dtype == np.uint8
    return np.dstack([pixels, samples[..., 1]]) if has_alpha else pixels


def _unsigned(samples: Pixels, bits: int, stored: Stored) -> Pixels:
    """Keeps integers exact where 16 bits can hold them. Floats run from 0 to 1, as editors save them."""
    if samples.dtype.kind in "bu" and bits <= 16:
        stored.bits = bits
        return samples.astype(np.uint8 if bits <= 8 else np.uint16, copy=False)
    if samples.dtype.kind == "f":
        samples = np.nan_to_num(samples.astype(np.float32, copy=False), copy=False, posinf=0, neginf=0)
    low, high = min(float(samples.min()), 0), float(samples.max())
    if samples.dtype.kind == "f":
        # A little overshoot is an editor's; far more means measurements in some other unit.
        low, high = (0, 1) if low >= -1 and high <= 4 else (low, max(high, 0))
    elif low == 0 and high <= 65535:
        return samples.astype(np.uint8 if bits <= 8 else np.uint16)
    elif bits <= 16:
        low, high = np.iinfo(samples.dtype).min, np.iinfo(samples.dtype).max
    stored.notices.append(f"{samples.dtype} samples from {low:g} to {high:g} were mapped to 16 bits")
    scaled = (samples.astype(np.float32, copy=False) - np.float32(low)) * np.float32(65535 / (high - low))
    return np.asarray(scaled.round(out=scaled).clip(0, 65535, out=scaled), np.uint16)
