"""TIFF and BigTIFF: which page is the picture, and what its tags say."""

from contextlib import suppress
from itertools import islice, takewhile
from threading import Lock
from typing import IO, Any

import tifffile
from tifffile import PHOTOMETRIC

from ....._base.errors import PictureError
from ....colour.tags import ColourTags, plausible
from ....metadata.credit import EXIF_TAGS
from ....metadata.fields import Metadata
from ....raster import BAND_ROWS
from ...metadata import xmp_orientation
from ...source import cut_off, read_at
from ...stored import Bands, Stored
from .. import not_accepted
from . import libtiff
from .channels import COLOUR_CHANNELS, tag_of
from .pieces import COMPRESSIONS, Pieces
from .reader import PageReader

_MAX_SAMPLES = 256
_MAX_PAGES = 1000
_XMP_TAG, _IPTC_TAG, _MOST_METADATA_BYTES = 700, 33723, 1 << 22
_LARGER_THAN_A_PAGE = 2.5
"""A document's fold-out page has twice the area of the others."""
_SQUARE_ENOUGH = 1.02
_MOST_STRETCH = 8
"""Resolutions that differ by more than this are mistakes."""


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
    pages = _readable(tiff.pages)
    pictures = [page for page in pages if _is_picture(page)] or [first]
    page = _slide_among(pages, pictures[0]) or pictures[0]
    _check_layout(page)
    lock = Lock()
    pieces = Pieces(file, lock, page)
    stored = Stored(page.imagewidth, page.imagelength, lambda: libtiff.decode(file, page, pieces, stored))
    stored.decoded_size = pieces.oversize
    _apply_tags(stored, page)
    stored.metadata = _metadata_of(file, page)
    if page is pictures[0]:
        stored.note_frames(len(pictures), "pages")
    else:
        stored.notices.append(f"only the largest of {len(pages)} pages was read")
    if libtiff.is_needed(page):
        return stored
    mask = _mask_of(page, pages[page.index + 1 :], stored)
    reader = PageReader(page, pieces, None if mask is None else Pieces(file, lock, mask), stored)
    stored.decode = reader.whole
    if reader.is_plausible:
        stored.bands = Bands(-(-BAND_ROWS // reader.rows) * reader.rows, reader.check, reader.read)
    return stored


def _readable(pages: Any) -> list[Any]:
    """Stops at a damaged page."""
    found = []
    with suppress(tifffile.TiffFileError):
        for page in islice(pages or (), _MAX_PAGES):
            found.append(page.keyframe)
    return found


def _is_mask(page: Any) -> bool:
    return bool(page.is_mask or page.photometric == PHOTOMETRIC.MASK)


def _is_picture(page: Any) -> bool:
    """Not a thumbnail, a level of a pyramid or a mask."""
    return not (page.is_reduced or _is_mask(page))


def _slide_among(pages: list[Any], first: Any) -> Any:
    """A slide scanner may put a label or an overview first. Its picture is tiled, and far larger.

    The pages of a document are seldom tiled, and are much alike in size.
    """

    def area(page: Any) -> int:
        return int(page.imagewidth * page.imagelength)

    largest = max((page for page in pages if page.is_tiled and not _is_mask(page)), key=area, default=first)
    return largest if area(largest) > _LARGER_THAN_A_PAGE * area(first) else None


def _mask_of(page: Any, later: list[Any], stored: Stored) -> Any:
    """A page's mask lies under it, or after it and before the next picture."""
    near = [*takewhile(lambda other: not _is_picture(other), later)]
    with suppress(tifffile.TiffFileError):
        near += _readable(page.pages)
    masks = [other for other in near if _is_mask(other) and not other.is_reduced]
    for mask in masks:
        same_size = (mask.imagewidth, mask.imagelength) == (page.imagewidth, page.imagelength)
        if same_size and mask.compression in COMPRESSIONS and mask.tilewidth * mask.tilelength <= 1 << 24:
            return mask
    if masks:
        stored.notices.append("a transparency mask of another size or an unknown kind was left out")
    return None


def _check_layout(page: Any) -> None:
    if page.compression not in COMPRESSIONS | libtiff.COMPRESSIONS:
        raise PictureError(f"TIFF compression {_name(page.compression)} is not supported")
    if page.photometric not in COLOUR_CHANNELS:
        raise PictureError(f"TIFF colour model {_name(page.photometric)} is not supported")
    if not COLOUR_CHANNELS[page.photometric] <= page.samplesperpixel <= _MAX_SAMPLES:
        raise PictureError(f"a TIFF of {page.samplesperpixel} samples a pixel is not supported")
    if page.imagedepth != 1 or page.tiledepth != 1 or page.dtype is None or page.dtype.kind not in "buif":
        raise PictureError("a TIFF of volumes, complex numbers or mixed samples is not supported")


def _name(code: int) -> str:
    return str(getattr(code, "name", code))


def _apply_tags(stored: Stored, page: Any) -> None:
    if page.photometric == PHOTOMETRIC.SEPARATED:
        stored.model = "CMYK"
    elif page.photometric in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB):
        stored.model = "Lab"
    stored.profile = tag_of(page, "InterColorProfile", bytes)
    stored.orientation = tag_of(page, "Orientation", int) or xmp_orientation(tag_of(page, "XMP", bytes))
    stored.tags = ColourTags(plausible(_ratios(page, "WhitePoint") + _ratios(page, "PrimaryChromaticities")))
    across, down = ((*_ratios(page, name), 0)[0] for name in ("XResolution", "YResolution"))
    if across > 0 and down > 0 and _SQUARE_ENOUGH < max(across / down, down / across) <= _MOST_STRETCH:
        stored.pixel_aspect = down / across


def _metadata_of(file: IO[bytes], page: Any) -> Metadata:
    def raw(code: int) -> bytes:
        tag = page.tags.get(code)
        return read_at(file, tag.valueoffset, min(tag.valuebytecount, _MOST_METADATA_BYTES)) if tag else b""

    tags = {code: raw(code) for code in EXIF_TAGS.values()}
    details = (tag_of(page, "ExifTag", dict) or {}).items()
    tags |= {
        tifffile.TIFF.EXIF_TAGS.get(name, 0): text.encode() for name, text in details if isinstance(text, str)
    }
    return Metadata(xmp=raw(_XMP_TAG), iptc=raw(_IPTC_TAG), tags=tags)


def _ratios(page: Any, name: str) -> tuple[float, ...]:
    numbers = tag_of(page, name, tuple) or ()
    return tuple(n / (d or 1) for n, d in zip(numbers[::2], numbers[1::2], strict=False))
