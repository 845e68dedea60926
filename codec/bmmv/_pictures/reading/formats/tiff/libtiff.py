"""The old compressions and colour models that only libtiff reads. It gives them whole, in 8 bits."""

import io
from typing import IO, Any

import imagecodecs
from tifffile import COMPRESSION, PHOTOMETRIC

from ....._base.pixels import Pixels
from ...source import read_at
from ...stored import Stored, checked_shape
from .. import jpeg
from .pieces import PLAIN_COMPRESSIONS, Pieces

COMPRESSIONS = {
    COMPRESSION[name]
    for name in ("OJPEG", "CCIRLEW", "NEXT", "THUNDERSCAN", "PIXARLOG", "SGILOG", "SGILOG24")
}
_GRAY = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.LOGL)
_MIRRORED, _UPSIDE_DOWN = (2, 3, 6, 7), (3, 4, 7, 8)


def is_needed(page: Any) -> bool:
    """YCbCr needs it unless each piece is a picture in a format of its own, such as JPEG."""
    is_plain = page.compression in PLAIN_COMPRESSIONS
    return page.compression in COMPRESSIONS or (page.photometric == PHOTOMETRIC.YCBCR and is_plain)


def decode(file: IO[bytes], page: Any, pieces: Pieces, stored: Stored) -> Pixels:
    pieces.check()
    if page.compression == COMPRESSION.OJPEG and (whole := _whole_jpeg(file, page)):
        return whole.decode()
    pixels = imagecodecs.tiff_decode(read_at(file, 0), index=page.index, asrgb=True)
    checked_shape(pixels, page.imagewidth, page.imagelength)
    # libtiff flips by the orientation, but never transposes. Undoing that leaves the turn to our own step.
    orientation = page.tags.valueof("Orientation")
    pixels = pixels[:: -1 if orientation in _UPSIDE_DOWN else 1, :: -1 if orientation in _MIRRORED else 1]
    stored.premultiplied = bool(pixels[..., 3].min() < 255)
    colours = [0] if page.photometric in _GRAY else [0, 1, 2]
    return pixels[..., colours + [3] * stored.premultiplied]


def _whole_jpeg(file: IO[bytes], page: Any) -> Stored | None:
    """Most old-style JPEG is an ordinary JPEG file, some of which libtiff refuses for their subsampling."""
    first, last = page.dataoffsets[0], page.dataoffsets[-1] + page.databytecounts[-1]
    (start,) = page.tags.valueof("JPEGInterchangeFormat", (0,))
    (length,) = page.tags.valueof("JPEGInterchangeFormatLength", (0,))
    if not (0 < start <= first and last <= start + length):
        start, length = first, page.databytecounts[0]
    data = read_at(file, start, length)
    if not data.startswith(b"\xff\xd8") or page.photometric not in (
        PHOTOMETRIC.MINISBLACK,
        PHOTOMETRIC.YCBCR,
    ):
        return None
    whole = jpeg.describe(io.BytesIO(data))
    return whole if (whole.width, whole.height) == (page.imagewidth, page.imagelength) else None
