"""GIF: its first frame, on a clear canvas."""

import io
import struct
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

from PIL.GifImagePlugin import GifImageFile

from ...._base.errors import PictureError
from ...._base.pixels import Pixels
from ..memory import image_samples
from ..samples import on_clear_canvas
from ..source import cut_off, read_at
from ..stored import Stored

_SCREEN_END = 13
_FRAME, _EXTENSION = b",", b"!"
_CONTROL = b"\xf9\x04"
_HAS_CLEAR_COLOUR = 1


class _Frame(NamedTuple):
    left: int
    top: int
    width: int
    height: int
    control: bytes
    """Flags, delay and the number of the clear colour."""
    start: int
    """Of its own flags, palette and data."""


def describe(file: IO[bytes]) -> Stored:
    width, height = struct.unpack("<HH", read_at(file, 6, 4))
    first = next(_frames(file), None)
    if first is None:
        raise PictureError("the GIF file is damaged or cut off: it holds no picture")

    def decode() -> Pixels:
        stored.note_frames(sum(1 for _ in _frames(file)))
        return on_clear_canvas(_decode(file, first), first.left, first.top, stored.width, stored.height)

    # A first frame that reaches outside the screen enlarges it.
    stored = Stored(max(width, first.left + first.width), max(height, first.top + first.height), decode)
    stored.working_bytes = 1.5
    stored.is_animated = lambda: any(islice(_frames(file), 1, 2))
    return stored


def _decode(file: IO[bytes], frame: _Frame) -> Pixels:
    """Pillow gets a frame that fills its screen and is never disposed of: on others it has its own limit."""
    screen = read_at(file, 0, _SCREEN_END + _palette_bytes(read_at(file, 10, 1)[0]))
    size = struct.pack("<HH", frame.width, frame.height)
    control = bytes([frame.control[0] & _HAS_CLEAR_COLOUR]) + frame.control[1:]
    parts = screen[:6], size, screen[10:], _EXTENSION, _CONTROL, control, b"\0", _FRAME, bytes(4), size
    return image_samples(GifImageFile(io.BytesIO(b"".join([*parts, read_at(file, frame.start)]))))


def _frames(file: IO[bytes]) -> Iterator[_Frame]:
    """The closing byte may be missing, but not part of a frame."""
    file.seek(_SCREEN_END + _palette_bytes(read_at(file, 10, 1)[0]))
    control = bytes(4)
    while (kind := file.read(1)) not in (b"", b";"):
        if kind == _FRAME:
            left, top, width, height, flags = struct.unpack("<4HB", file.read(9))
            yield _Frame(left, top, width, height, control, file.tell() - 1)
            file.read(_palette_bytes(flags) + 1)
        elif kind == _EXTENSION:
            start = file.tell()
            if len(head := file.read(6)) == 6 and head.startswith(_CONTROL):
                control = head[2:]
            file.seek(start + 1)
        else:
            continue
        while (length := file.read(1)) != b"\0":
            if not length:
                raise cut_off("GIF")
            file.read(length[0])


def _palette_bytes(flags: int) -> int:
    return 3 << (flags & 7) + 1 if flags & 0x80 else 0
