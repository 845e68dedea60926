"""JPEG 2000: a JP2 or JPX file, or a bare codestream."""

import io
import struct
from typing import IO

import imagecodecs
import numpy as np
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

from ...._base.errors import PictureError
from ...._base.pixels import Pixels
from ..memory import image_samples
from ..source import cut_off, read_at
from ..stored import Stored
from .boxes import Box, boxed_metadata, boxes

_CODESTREAM = b"\xff\x4f\xff\x51"
_SIGNATURE_BOX_BYTES = 12
_SIZES = struct.Struct(">8x4I16xH")
_CMYK, _SRGB, _GRAY, _SYCC = 12, 16, 17, 18
_BY_NUMBER, _UNKNOWN_METHOD = 1, 0xFF
_OPACITY, _PREMULTIPLIED = 1, 2
_SIGNED = 0x80


def describe(file: IO[bytes]) -> Stored:
    start, header = _parts(file)
    sizes = read_at(file, start, _SIZES.size + 3 * 256)
    if not sizes.startswith(_CODESTREAM):
        raise PictureError("the JPEG 2000 file is damaged or cut off: its picture has no header")
    right, bottom, left, top, count = _SIZES.unpack_from(sizes)
    depths = sizes[_SIZES.size :: 3][:count]

    def body(kind: bytes) -> bytes:
        return (
            read_at(file, header[kind].start, header[kind].end - header[kind].start)
            if kind in header
            else b""
        )

    if palette := body(b"pclr"):
        depths = palette[3 : 3 + palette[2]]
    stored = Stored(right - left, bottom - top, lambda: _decode(file, header, depths, chosen, stored))
    if header:
        stored.metadata = boxed_metadata(file)
    colours = _apply_colour(stored, body(b"colr"), len(depths))
    chosen = _choose_channels(stored, body(b"cdef"), colours, len(depths))
    stored.channels, stored.sample_bytes = len(chosen), 1 if max(depths) & ~_SIGNED < 8 else 2
    stored.working_bytes = 6 * len(depths) / len(chosen)
    if len(depths) > 4:  # OpenJPEG decodes them all.
        stored.decoded_size = stored.width, stored.height * len(depths) // 4
    return stored


def _parts(file: IO[bytes]) -> tuple[int, dict[bytes, Box]]:
    """Where the codestream starts, and the first box of each kind in the header."""
    header: dict[bytes, Box] = {}
    if read_at(file, 0, len(_CODESTREAM)) == _CODESTREAM:
        return 0, header
    for box in boxes(file, _SIGNATURE_BOX_BYTES):
        if box.kind == b"jp2h":
            header = {child.kind: child for child in reversed(list(boxes(file, box.start, box.end)))}
        elif box.kind == b"jp2c":
            return box.start, header
    raise cut_off("JPEG 2000")


def _apply_colour(stored: Stored, specification: bytes, count: int) -> int:
    """Returns how many channels are colours."""
    colours = 1 if count < 3 else 3
    if specification and specification[0] != _BY_NUMBER:
        stored.profile = specification[3:]
        space = {b"CMYK": _CMYK, b"GRAY": _GRAY}.get(stored.profile[16:20], _SRGB)
    else:
        space = int.from_bytes(specification[3:7]) or _SRGB
    if space not in (_CMYK, _SRGB, _GRAY, _SYCC):
        raise PictureError(f"JPEG 2000 colour space number {space} is not supported")
    if space == _CMYK and count >= 4:
        stored.model, colours = "CMYK", 4
    return 1 if space == _GRAY and count != 3 else colours


def _choose_channels(stored: Stored, definitions: bytes, colours: int, count: int) -> list[int]:
    """OpenJPEG puts the colours first. Where nothing says otherwise, one spare channel is alpha."""
    kinds = [kind for _, kind, _ in sorted(struct.iter_unpack(">3H", definitions[2:]))]
    spare = [kind for kind in kinds if kind] or [_OPACITY] * (count == colours + 1)
    alphas = [k for k, kind in enumerate(spare[: count - colours]) if kind in (_OPACITY, _PREMULTIPLIED)][:1]
    stored.premultiplied = any(spare[k] == _PREMULTIPLIED for k in alphas)
    chosen = [*range(colours), *(colours + k for k in alphas)]
    if len(chosen) < count:
        stored.notices.append(f"{count - len(chosen)} of {count} channels left out")
    return chosen


def _decode(
    file: IO[bytes], header: dict[bytes, Box], depths: bytes, chosen: list[int], stored: Stored
) -> Pixels:
    if len(set(depths)) > 1:  # Such as one bit of alpha, which imagecodecs refuses.
        return image_samples(Jpeg2KImageFile(io.BytesIO(read_at(file, 0))))
    data = bytearray(read_at(file, 0))
    if stored.profile:  # imagecodecs would apply it, though not to every kind of picture.
        data[header[b"colr"].start] = _UNKNOWN_METHOD
    samples = np.atleast_3d(imagecodecs.jpeg2k_decode(data, planar=False))
    if len(chosen) < samples.shape[2]:
        samples = samples[..., chosen]
    bits = (depths[0] & ~_SIGNED) + 1
    if samples.dtype.kind == "i":
        samples = samples.view(f"u{samples.itemsize}")
        samples += 1 << bits - 1
    if bits > 16:
        return np.asarray(samples >> bits - 16, np.uint16)
    stored.bits = bits
    return samples
