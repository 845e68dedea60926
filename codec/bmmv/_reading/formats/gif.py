"""GIF."""

import struct
from collections.abc import Iterator
from typing import IO

from PIL.GifImagePlugin import GifImageFile

from ..._picture import Pixels
from ..memory import image_samples
from ..source import cut_off, read_at
from ..stored import Stored

_SCREEN_END = 13
_FRAME, _EXTENSION = b",", b"!"


def describe(file: IO[bytes]) -> Stored:
    def decode() -> Pixels:
        stored.note_frames(sum(1 for _ in _frame_corners(file)))
        file.seek(0)
        return image_samples(GifImageFile(file))

    # A first frame that reaches outside the screen enlarges it.
    width, height = struct.unpack("<HH", read_at(file, 6, 4))
    right, bottom = next(_frame_corners(file), (0, 0))
    stored = Stored(max(width, right), max(height, bottom), decode)
    return stored


def _frame_corners(file: IO[bytes]) -> Iterator[tuple[int, int]]:
    """The lower right corner of each frame. The closing byte may be missing, but not part of a frame."""
    file.seek(_SCREEN_END + _palette_bytes(read_at(file, 10, 1)[0]))
    while (kind := file.read(1)) not in (b"", b";"):
        if kind == _FRAME:
            left, top, width, height, flags = struct.unpack("<4HB", file.read(9))
            yield left + width, top + height
            file.read(_palette_bytes(flags) + 1)
        elif kind == _EXTENSION:
            file.read(1)
        else:
            continue
        while (length := file.read(1)) != b"\0":
            if not length:
                raise cut_off("GIF")
            file.read(length[0])


def _palette_bytes(flags: int) -> int:
    return 3 << (flags & 7) + 1 if flags & 0x80 else 0
