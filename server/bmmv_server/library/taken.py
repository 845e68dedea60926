"""When a photograph was taken. It only orders the gallery, and is never shown or sent."""

import io
import re
import warnings
from contextlib import suppress
from pathlib import Path

from PIL import ExifTags, Image

_SEARCHED_BYTES = 256 << 10
"""EXIF stands near the start of a file or, as in WebP, near its end."""
_TIFF = (b"II*\0", b"MM\0*", b"II+\0")
_EXIF_BLOCK = re.compile(rb"II\*\0\x08\0\0\0|MM\0\*\0\0\0\x08")
_TIME = re.compile(r"([1-9]\d{3})\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)")


def time_taken(original: Path) -> str:
    """The camera's clock as digits that sort, or "" if the file does not say.

    The EXIF block is found by its signature, which serves every format and runs no picture decoder.
    """
    # Pillow raises or warns in many ways at a damaged block, and such a photograph merely has no date.
    with suppress(Exception), warnings.catch_warnings(action="ignore"), original.open("rb") as file:
        exif, ends = Image.Exif(), file.read(_SEARCHED_BYTES)
        if ends.startswith(_TIFF):
            file.seek(0)
            exif.load_from_fp(file)
        else:
            file.seek(max(file.seek(0, io.SEEK_END) - _SEARCHED_BYTES, len(ends)))
            ends += file.read()
            if block := _EXIF_BLOCK.search(ends):
                exif.load(ends[block.start() :])
        tags = {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
        if time := _TIME.match(tags.get(ExifTags.Base.DateTimeOriginal, "")):
            fraction = re.sub(r"\D", "", str(tags.get(ExifTags.Base.SubsecTimeOriginal, "")))
            return "".join(time.groups()) + fraction[:3].ljust(3, "0")
    return ""
