"""Lets Pillow open and save .bmmv files. Nothing but Pillow itself is imported until one is met."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import IO

from PIL import Image, ImageFile

import bmmv

from ._api.stream_files import PAPERS_MAGIC
from ._base.errors import StreamError

FORMAT = "BMMV"
_MAGICS = (b"BMMV", PAPERS_MAGIC)
_HEADER_BYTES = 128
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_SAVE_OPTIONS = ("lossless", "bpp", "max_bytes", "tune", "metadata", "codec")


class _UnreadableError(StreamError, OSError):
    """Pillow's callers expect an OSError from a file that cannot be read."""


@contextmanager
def _as_pillow_error() -> Iterator[None]:
    try:
        yield
    except StreamError as error:
        raise _UnreadableError(str(error)) from error


class BmmvImageFile(ImageFile.ImageFile):
    format = FORMAT
    format_description = "BMMV progressive picture"

    def _open(self) -> None:
        assert self.fp
        with _as_pillow_error():
            facts = bmmv.describe(self.fp.read(_HEADER_BYTES))
        # Pillow has 16 bits for plain gray only.
        self._mode = "I;16" if (facts["channels"], facts["depth"]) == (1, 16) else _MODES[facts["channels"]]
        self._full_size = facts["width"], facts["height"]
        self._needed = {int(scale): end for scale, end in facts["scales"].items()}
        self.info["lossless"] = facts["lossless"]
        self._choose(1)

    def draft(
        self, mode: str | None, size: tuple[int, int] | None
    ) -> tuple[str, tuple[int, int, float, float]] | None:
        """Picks the smallest scale layer that covers `size`: only its prefix of the file will be read."""
        if not self.tile or not size or self.size != self._full_size:
            return None
        width, height = self._full_size
        reduction = min(width // max(size[0], 1), height // max(size[1], 1))
        scale = 1 << max(reduction.bit_length() - 1, 0)
        self._choose(scale)
        return self.mode, (0, 0, width / scale, height / scale)

    def _choose(self, scale: int) -> None:
        width, height = self._full_size
        self._size = -(-width // scale), -(-height // scale)
        length = self._needed[max(known for known in self._needed if known <= scale)]
        self.tile = [ImageFile._Tile(FORMAT, (0, 0, *self.size), 0, (scale, length, width * height))]


class _Decoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: object) -> tuple[int, int]:
        from ._pictures.reading.source import read_at

        assert self.fd
        # Pillow has applied its own limit on pixels by now.
        scale, length, pixel_count = self.args
        with _as_pillow_error():
            pixels = bmmv.decode(read_at(self.fd, 0, length), scale=scale, max_pixels=pixel_count)
        if self.mode == "I;16":
            pixels = pixels.astype("<u2", copy=False)
        else:
            pixels = bmmv.read_picture(pixels, keep_depth=False, max_pixels=pixel_count).pixels
        self.set_as_raw(pixels.tobytes())
        return -1, 0


def _save(image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    options = {name: image.encoderinfo[name] for name in _SAVE_OPTIONS if name in image.encoderinfo}
    quality = image.encoderinfo.get("quality")
    # Programs pass one quality to every format, with JPEG's -1, "keep" or a preset's name for its default.
    numeric = isinstance(quality, Real) and not quality < 0
    if numeric and not options.get("lossless") and options.get("codec", "bmmv") == "bmmv":
        options["quality"] = min(max(image.encoderinfo["quality"], 1), 100)
    file.write(bmmv.encode(image, **options))


def register() -> None:
    Image.register_open(FORMAT, BmmvImageFile, lambda start: start.startswith(_MAGICS))
    Image.register_decoder(FORMAT, _Decoder)
    Image.register_save(FORMAT, _save)
    Image.register_extension(FORMAT, ".bmmv")
