"""Reads rows of a page from its strips or tiles."""

import io
import struct
from functools import cached_property
from threading import Lock
from typing import IO, Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC

from ....._base.errors import PictureError
from ....._base.pixels import Pixels
from ...source import cut_off, read_at
from ...stored import checked_shape
from .. import jpeg, jpeg2000, jpegxl, png, webp
from . import ycbcr

_PLAIN = (
    *("NONE", "PACKBITS", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PIXTIFF", "ZSTD", "ZSTD_DEPRECATED", "LZMA"),
    *("CCITTRLE", "CCITTFAX3", "CCITTFAX4"),
)
_JPEG_2000 = ("JPEG2000", "JPEG_2000_LOSSY", "APERIO_JP2000_YCBC", "APERIO_JP2000_RGB")
_SMALL_PIECE_PIXELS = 1 << 22


def _jpeg_xr_pixels(data: bytes) -> int:
    start = data.index(b"WMPHOTO\0")
    width, height = struct.unpack_from(">HH" if data[start + 10] & 0x80 else ">II", data, start + 12)
    return int((width + 1) * (height + 1))


def _lerc_pixels(data: bytes) -> int:
    """A piece may be compressed once more, by Deflate or Zstandard."""
    if not data.startswith(b"Lerc2 "):
        is_zstd = imagecodecs.zstd_check(data)
        data = bytes(imagecodecs.zstd_decode(data) if is_zstd else imagecodecs.zlib_decode(data))
    rows, columns = struct.unpack_from("<II", data, 14 if data[6] >= 3 else 10)
    return int(rows * columns)


def _pixels_by(module: Any) -> Any:
    def pixels(data: bytes) -> int:
        stored = module.describe(io.BytesIO(data))
        return int(stored.width * stored.height)

    return pixels


# These pieces state a size of their own, which their decoders believe.
_STATED_PIXELS = {
    COMPRESSION[name]: pixels
    for names, pixels in (
        (("JPEG", "ALT_JPEG", "JPEG_LOSSY"), jpeg.stated_pixels),
        (_JPEG_2000, _pixels_by(jpeg2000)),
        (("JPEGXL", "JPEGXL_DNG"), _pixels_by(jpegxl)),
        (("PNG",), _pixels_by(png)),
        (("WEBP", "WEBP_DEPRECATED"), _pixels_by(webp)),
        (("JPEGXR", "JPEGXR_NDPI"), _jpeg_xr_pixels),
        (("LERC",), _lerc_pixels),
    )
    for name in names
}
PLAIN_COMPRESSIONS = {COMPRESSION[name] for name in _PLAIN}
COMPRESSIONS = PLAIN_COMPRESSIONS | set(_STATED_PIXELS)


class Pieces:
    """`lock` guards the file's position, so that threads can decode side by side."""

    def __init__(self, file: IO[bytes], lock: Lock, page: Any) -> None:
        self._file, self._lock, self._page = file, lock, page
        self._planes, self._interleaved = int(page.shaped[0]), int(page.shaped[-1])
        self._width = page.tilewidth or page.imagewidth or 1
        self._height = page.tilelength or min(page.rowsperstrip, page.imagelength) or 1
        self._across: int = -(-page.imagewidth // self._width)
        self._down: int = -(-page.imagelength // self._height)
        whole_bytes = page.bitspersample in (8, 16, 32, 64) or page.dtype is None or page.dtype.kind in "bu"
        self._is_bare = (
            (page.compression, page.predictor, page.fillorder, page.is_tiled)
            == (COMPRESSION.NONE, 1, 1, False)
            and isinstance(page.bitspersample, int)
            and whole_bytes
        )
        self.rows = 1 if self._is_bare else self._height
        """The fewest that can be decoded at a time."""

    @property
    def oversize(self) -> tuple[int, int] | None:
        """The size of a tile that is larger than its picture."""
        most = max(self._page.imagewidth * self._page.imagelength, _SMALL_PIECE_PIXELS)
        return (self._width, self._height) if self._width * self._height > most else None

    @property
    def is_plausible(self) -> bool:
        """Whether the page lists enough pieces, and bytes, for the size that it states."""
        page = self._page
        if self._is_bare and sum(page.databytecounts) < self._planes * page.imagelength * self._row_bytes:
            return False
        return (
            min(len(page.dataoffsets), len(page.databytecounts)) >= self._planes * self._across * self._down
        )

    @property
    def _row_bytes(self) -> int:
        return int(-(-self._width * self._interleaved * self._page.bitspersample // 8))

    def check(self) -> None:
        """Every piece must be in the file."""
        page, size = self._page, self._file.seek(0, io.SEEK_END)
        ends = (offset + length for offset, length in zip(page.dataoffsets, page.databytecounts, strict=True))
        if not any(page.databytecounts) or max(ends) > size:
            raise cut_off("TIFF")

    def read(self, top: int, bottom: int, samples: list[int], absent: float = 0) -> Pixels:
        """HxW of each of those samples. Pieces that a sparse file leaves out have the value `absent`."""
        page = self._page
        out = np.empty((bottom - top, page.imagewidth, len(samples)), page.dtype)
        if self._planes > 1:
            planes: list[tuple[int, Any, Pixels]] = [
                (sample, 0, out[..., k]) for k, sample in enumerate(samples)
            ]
        else:
            planes = [(0, slice(None) if samples == list(range(self._interleaved)) else samples, out)]
        for plane, chosen, target in planes:
            for row in range(top // self._height, -(-bottom // self._height)):
                start = row * self._height
                first, end = max(start, top), min(start + self._height, bottom)
                for column in range(self._across):
                    place = target[first - top : end - top, column * self._width : (column + 1) * self._width]
                    number = (plane * self._down + row) * self._across + column
                    piece = self._decode(number, first - start, end - start)
                    if piece is None:
                        place[:] = absent
                    else:  # NumPy would repeat a lone row or column to fill the place.
                        piece = checked_shape(
                            piece[:, : place.shape[1]], place.shape[1], len(place), self._interleaved + 1
                        )
                        place[:] = piece[..., chosen]
        # A piece that holds all three of Y, Cb and Cr is turned into RGB by its own decoder.
        return ycbcr.to_rgb(out) if self._planes > 1 and page.photometric == PHOTOMETRIC.YCBCR else out

    @cached_property
    def _present(self) -> Pixels:
        """By row and column, whether the file has that piece in any plane."""
        count, page = self._planes * self._down * self._across, self._page
        listed = np.logical_and(page.dataoffsets[:count], page.databytecounts[:count])
        return np.asarray(listed.reshape(self._planes, self._down, self._across).any(axis=0))

    @property
    def has_gaps(self) -> bool:
        """A slide scanner leaves out the tiles in which it saw no tissue."""
        return bool(self._page.is_tiled) and self.is_plausible and not self._present.all()

    def gaps(self, top: int, bottom: int) -> Pixels:
        """For each pixel of those rows, whether its piece was left out."""
        rows, columns = (
            np.arange(top, bottom) // self._height,
            np.arange(self._page.imagewidth) // self._width,
        )
        return np.asarray(~self._present[rows][:, columns])

    def _decode(self, number: int, first: int, end: int) -> Pixels | None:
        """Some rows of one piece."""
        page = self._page
        offset, length = page.dataoffsets[number], page.databytecounts[number]
        if not offset or not length:
            return None
        if self._is_bare:
            return self._unpack(
                self._bytes_at(offset + first * self._row_bytes, (end - first) * self._row_bytes)
            )
        data = self._bytes_at(offset, length)
        most_pixels = max(self._width * self._height, _SMALL_PIECE_PIXELS)
        if page.compression in _STATED_PIXELS and _STATED_PIXELS[page.compression](data) > most_pixels:
            raise PictureError("the TIFF file is damaged: a part of it is larger than the whole")
        if page.compression == COMPRESSION.PNG:
            return np.atleast_3d(png.describe(io.BytesIO(data)).decode())[first:end]
        if page.compression == COMPRESSION.JPEG and self._planes > 1:  # tifffile takes each plane for RGB.
            return np.atleast_3d(imagecodecs.jpeg8_decode(data, tables=page.jpegtables))[first:end]
        samples = np.asarray(page.decode(data, number, jpegtables=page.jpegtables)[0][0, first:end])
        return ycbcr.to_rgb(samples) if ycbcr.is_left_in(page, data) else samples

    def _bytes_at(self, offset: int, length: int) -> bytes:
        with self._lock:
            data = read_at(self._file, offset, length)
        if len(data) < length:
            raise cut_off("TIFF")
        return data

    def _unpack(self, data: bytes) -> Pixels:
        page, run = self._page, self._width * self._interleaved
        if page.bitspersample == 8 * page.dtype.itemsize:
            samples = np.frombuffer(data, page.dtype.newbyteorder(page.parent.byteorder))
        else:
            samples = imagecodecs.packints_decode(data, page.dtype, page.bitspersample, runlen=run)
        return samples.reshape(-1, self._width, self._interleaved)
