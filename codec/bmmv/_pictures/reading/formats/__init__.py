"""Recognises a file by its first bytes, so that only the formats listed here ever reach a decoder."""

import logging
import re
from importlib import import_module
from typing import IO

from ...._base.errors import PictureError
from ..source import decoder_errors, read_at
from ..stored import Stored

# Name, signature and the module whose `describe(file)` reads it. Modules load their libraries on first use.
_ACCEPTED = (
    ("JPEG", rb"\xff\xd8\xff", "jpeg"),
    ("PNG", rb"\x89PNG\r\n\x1a\n", "png"),
    ("WebP", rb"RIFF....WEBP", "webp"),
    ("GIF", rb"GIF8[79]a", "gif"),
    ("TIFF", rb"II[*+]\0|MM\0[*+]", "tiff"),
    ("BMP", rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", "bmp"),
    ("AVIF", rb"\0\0..ftyp(....){0,12}avi[fs]", "avif"),
    ("HEIC", rb"\0\0..ftyp(....){0,12}(hei[cxms]|hev[cx]|mif1)", "heic"),
    ("JPEG 2000", rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ", "jpeg2000"),
    ("JPEG XL", rb"\xff\x0a|\0\0\0\x0cJXL ", "jpegxl"),
    ("ICO", rb"\0\0[\x01\x02]\0[^\0]\0", "ico"),
)
_REFUSED = (
    ("a PDF document", rb"%PDF-"),
    ("a PostScript document", rb"%!PS|\xc5\xd0\xd3\xc6"),
    ("a BMMV stream", rb"BMMV|BMPC"),
    ("a JPEG XR file", rb"II\xbc"),
    ("an MNG or JNG file", rb"\x8aMNG|\x8bJNG"),
    ("an OpenEXR file", rb"v/1\x01"),
    ("a Radiance HDR file", rb"#\?(RADIANCE|RGBE)"),
    ("a QOI file", rb"qoif"),
    ("a DICOM file", rb".{128}DICM"),
    ("a DjVu document", rb"AT&TFORM"),
    ("a GIMP document", rb"gimp xcf"),
    ("a DDS or KTX texture", rb"DDS |\xabKTX"),
    ("a macOS icon", rb"icns"),
    ("the resource fork that macOS puts beside a file", rb"\0\x05\x16\x07"),
    ("a Git LFS pointer, whose file was never fetched", rb"version https://git-lfs"),
    ("a Photoshop document", rb"8BPS"),
    ("a Netpbm file", rb"P[1-7]\s+[\d#W]"),
    ("a camera raw file", rb"....ftypcrx |FUJIFILMCCD|II(RO|RS|U\0)"),
    ("a video or sound file", rb"....ftyp|\x1aE\xdf\xa3|RIFF....(AVI |WAVE)"),
    ("an archive", rb"PK\x03\x04|\x1f\x8b"),
    ("an SVG drawing", rb"(\xef\xbb\xbf)?\s*(?=<).*<svg"),
    ("a web page", rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html)"),
    ("a text file", rb"[^\0-\x08\x0e-\x1f]+\Z"),
)
_SIGNATURE_BYTES = 512

# With no handler at all, Python would print these libraries' remarks about odd files on stderr.
for _library in ("imagecodecs", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def describe(file: IO[bytes]) -> tuple[str, Stored]:
    """The name of the file's format, and what its header says."""
    start = read_at(file, 0, _SIGNATURE_BYTES)
    for name, signature, module in _ACCEPTED:
        if re.match(signature, start, re.DOTALL):
            reader = import_module(f".{module}", __name__)
            with decoder_errors(f"{name} file"):
                return name, reader.describe(file)
    if not start:
        raise PictureError("the file is empty")
    kinds = (kind for kind, signature in _REFUSED if re.match(signature, start, re.DOTALL))
    raise not_accepted(next(kinds, "a file of an unknown format"))


def not_accepted(kind: str) -> PictureError:
    *names, last = (name for name, _, _ in _ACCEPTED)
    return PictureError(f"this is {kind}, not a {', '.join(names)} or {last} picture")
