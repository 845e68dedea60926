"""AVIF, of 8, 10 or 12 bits."""

import io
from typing import IO

import imagecodecs
from PIL.AvifImagePlugin import AvifImageFile

from ...._base.errors import PictureError
from ...._base.pixels import Pixels
from ..memory import image_samples
from ..stored import Stored
from .boxes import boxes, read_primary, whole_file
from .heif_items import Items

_TWELVE_BITS = 0x20


def describe(file: IO[bytes]) -> Stored:
    primary = read_primary(file, "AVIF")

    def decode() -> Pixels:
        data = whole_file(file, "AVIF")
        if stored.is_animated():
            # imagecodecs 2026.3 overruns its buffer when asked for one frame of several.
            image = AvifImageFile(io.BytesIO(data))
            if image.size != primary.coded_size():
                raise PictureError("the AVIF file is damaged: its frames are not of the size that it states")
            stored.note_frames(image.n_frames)
            pixels = image_samples(image)
        else:
            pixels = imagecodecs.avif_decode(data)
            stored.bits = 12 if primary.get(b"av1C")[2] & _TWELVE_BITS else 10
        left, top, width, height = primary.window()
        return pixels[top : top + height, left : left + width]

    stored, items = primary.describe(decode), Items(file)
    stored.is_animated = lambda: any(box.kind == b"moov" for box in boxes(file))
    stored.metadata = items.metadata()
    if any(items.tone_maps()):
        stored.gain_map = lambda: items.gain_map(stored, describe, None)
    return stored
