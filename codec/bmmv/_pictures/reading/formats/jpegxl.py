"""JPEG XL, bare or in its container."""

from importlib import import_module
from importlib.util import find_spec
from typing import IO

import imagecodecs
import numpy as np

from ...._base.errors import PictureError
from ...._base.pixels import Pixels
from ...colour.spaces import light_to_srgb
from ...colour.tags import ColourTags
from ..samples import look_up
from ..source import cut_off, read_at
from ..stored import Stored
from .boxes import boxed_metadata, boxes
from .jpegxl_header import ALPHA, BLACK, Header, read_header

# imagecodecs gives no ICC profile, and no depth but the file's. pyjpegxl does, where it has a wheel.
HAS_PYJPEGXL = find_spec("pyjpegxl") is not None
_CODESTREAM = b"\xff\x0a"
_HEADER_BYTES = 4096
_PART_NUMBER_BYTES = 4


def describe(file: IO[bytes]) -> Stored:
    header = read_header(_first_bytes(file))
    if any(extra.kind == BLACK for extra in header.extras):
        raise PictureError("a JPEG XL file in CMYK is not supported")
    stored = Stored(header.width, header.height, lambda: _decode(file, header, stored))
    stored.orientation, stored.tags = header.orientation, header.tags
    if read_at(file, 0, 2) != _CODESTREAM:
        stored.metadata = boxed_metadata(file)
    alpha = next((extra for extra in header.extras if extra.kind == ALPHA), None)
    stored.premultiplied = alpha is not None and alpha.premultiplied
    stored.channels = (1 if header.gray else 3) + (alpha is not None)
    stored.sample_bytes, stored.working_bytes = 1 if header.bits <= 8 else 2, 8 if header.in_xyb else 12
    if spare := len(header.extras) - (alpha is not None):
        stored.notices.append(f"{spare} extra channel{'s' * (spare > 1)} left out")
        stored.working_bytes *= 1 + spare / stored.channels
        stored.decoded_size = header.width, header.height * max(1, (stored.channels + spare) // 4)
    stored.is_animated = lambda: header.animated
    if header.animated:
        stored.notices.append("only the first of its frames was read")
    return stored


def _first_bytes(file: IO[bytes]) -> bytes:
    if (start := read_at(file, 0, _HEADER_BYTES)).startswith(_CODESTREAM):
        return start
    start = b""
    for box in boxes(file):
        if box.kind in (b"jxlc", b"jxlp"):
            first = box.start + _PART_NUMBER_BYTES * (box.kind == b"jxlp")
            start += read_at(file, first, max(0, min(box.end - first, _HEADER_BYTES)))
            if len(start) >= _HEADER_BYTES:
                break
    if not start:
        raise cut_off("JPEG XL")
    return start


def _decode(file: IO[bytes], header: Header, stored: Stored) -> Pixels:
    data = read_at(file, 0)
    library = import_module("pyjpegxl") if HAS_PYJPEGXL and (header.has_profile or header.extras) else None
    if header.has_profile and not header.in_xyb:
        if library:
            stored.profile = library.probe(data).icc
        else:
            stored.notices.append("the colour profile was ignored, because pyjpegxl is not installed")
    is_shallow_linear = header.has_profile and header.in_xyb and header.bits <= 8
    has_spare = [extra.kind for extra in header.extras] not in ([], [ALPHA])
    if library and not header.animated and (is_shallow_linear or has_spare):
        stored.orientation = 1  # pyjpegxl turns it.
        samples = library.decode_to_numpy(data, dtype="uint16" if is_shallow_linear else None)[1]
        if is_shallow_linear:
            return _to_srgb_bytes(samples, stored)
    else:
        samples = imagecodecs.jpegxl_decode(data, index=0, keeporientation=True)
        if has_spare and header.gray:
            samples, stored.premultiplied = samples[0], False
        stored.bits = header.bits if samples.dtype.kind == "u" else None
    if samples.dtype.kind == "f":
        return np.asarray((np.nan_to_num(samples.astype(np.float32)).clip(0, 1) * 65535).round(), np.uint16)
    return np.asarray(samples)


def _to_srgb_bytes(linear: Pixels, stored: Stored) -> Pixels:
    """Eight bits of linear light would show bands in the shadows."""
    light = np.linspace(0, 1, 1 << 16)
    curve = light_to_srgb(light)
    pixels = look_up((255 * curve).round().astype(np.uint8), linear, np.empty(linear.shape, np.uint8))
    if linear.shape[2] % 2 == 0:
        pixels[..., -1] = linear[..., -1] >> 8
    stored.tags = ColourTags()
    return pixels
