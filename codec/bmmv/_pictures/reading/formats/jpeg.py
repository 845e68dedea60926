"""JPEG, and MPO, which is a JPEG followed by more of them."""

import io
import re
import struct
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import IO, NamedTuple

import imagecodecs
import numpy as np

from ...._base.errors import LimitError, PictureError
from ...._base.pixels import Pixels
from ...colour.gain_map import ISO_PREFIX, read_parameters
from ...metadata.exif import EXIF_PREFIX
from ...metadata.fields import Metadata
from ..gain_maps import gain_map_from, map_samples
from ..metadata import apply_metadata
from ..orientation import turn_upright
from ..sequential import sequential_bands
from ..source import cut_off, read_at
from ..stored import Stored, StoredMap
from . import multi_picture

_APP1, _APP2, _APP13, _SCAN, _LINE_COUNT, _END = 0xE1, 0xE2, 0xED, 0xDA, 0xDC, 0xD9
_FRAMES = (0xC0, 0xC1, 0xC2, 0xC3, 0xC9, 0xCA, 0xCB)
_OTHER_FRAMES = {0xDE: "a hierarchical JPEG", 0xF7: "a JPEG-LS file"} | dict.fromkeys(
    (0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF), "a hierarchical JPEG"
)
_TABLES = (0xC4, 0xDB, 0xDD, 0xE0, 0xEE)
_SEQUENTIAL = (0xC0, 0xC1)
_PROGRESSIVE = (0xC2, 0xCA)
_ARITHMETIC = (0xC9, 0xCA, 0xCB)
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")
_RESTART = re.compile(rb"\xff[\xd0-\xd7]")
_XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
_EXTENSION_PREFIX, _EXTENSION_HEAD = b"http://ns.adobe.com/xmp/extension/\0", 40
_FILLER = bytes(range(0xD5, 0, -1))
"""Free of markers, and unlike the zeros that libjpeg assumes from its first bit on."""
_SEARCH_BYTES = 1 << 16
_MAX_SEGMENTS = 20_000
_MAX_SCANS = 500
"""Each scan costs a pass over the picture, however few bytes it has. Encoders write about ten."""


class _Segment(NamedTuple):
    marker: int
    body: bytes
    start: int
    end: int


def describe(file: IO[bytes]) -> Stored:
    segments = _segments(file)
    header = list(takewhile(lambda segment: segment.marker != _SCAN, segments))
    frame = _frame_of(header)
    # A sheet feeder learns the page's length last, and gives it after the first scan.
    if (following := next(segments, None)) and following.marker == _LINE_COUNT and any(following.body):
        frame = frame._replace(body=frame.body[:1] + following.body[:2] + frame.body[3:])
    bits, height, width, components = struct.unpack_from(">BHHB", frame.body)
    if not height:
        raise PictureError("the JPEG file is damaged or cut off: it never gives its height")
    if components not in (1, 3, 4):
        raise PictureError(f"a JPEG of {components} components is neither gray, colour nor CMYK")

    def bodies(marker: int, prefix: bytes) -> list[bytes]:
        return [s.body[len(prefix) :] for s in header if s.marker == marker and s.body.startswith(prefix)]

    stored = Stored(width, height, lambda: _decode(file, frame), bits, "CMYK" if components == 4 else "light")
    # Each piece of a profile starts with its own number and the number of pieces.
    stored.profile = b"".join(piece[2:] for piece in sorted(bodies(_APP2, b"ICC_PROFILE\0")))
    stored.channels, stored.sample_bytes = components, 1 if bits <= 8 else 2
    stored.working_bytes = 2 if frame.marker in _PROGRESSIVE else 1
    xmp = b"".join(bodies(_APP1, _XMP_PREFIX))
    # A piece of extended XMP starts with a digest and a length, and then its offset.
    extended = b"".join(piece[_EXTENSION_HEAD:] for piece in sorted(bodies(_APP1, _EXTENSION_PREFIX)))
    exif, iptc = b"".join(bodies(_APP1, EXIF_PREFIX)), b"".join(bodies(_APP13, b"Photoshop 3.0\0"))
    apply_metadata(stored, Metadata(exif, xmp + extended, iptc))
    if index := next(
        (s for s in header if s.marker == _APP2 and s.body.startswith(multi_picture.PREFIX)), None
    ):
        block = index.body.removeprefix(multi_picture.PREFIX)
        if start := multi_picture.find_gain_map(stored, file, block, index.end - len(block), xmp):
            stored.gain_map = lambda: _gain_map(io.BytesIO(read_at(file, start)), stored)
    is_usual = frame.marker in _SEQUENTIAL and bits == 8 and components != 4 and frame in header
    if is_usual and not stored.gain_map:
        stored.bands = sequential_bands(
            file, stored, "jpegload_source", lambda: _checked_segments(file, frame)
        )
    return stored


def _gain_map(file: IO[bytes], picture: Stored) -> StoredMap:
    stored, header = describe(file), takewhile(lambda segment: segment.marker != _SCAN, _segments(file))
    iso = next((s.body for s in header if s.marker == _APP2 and s.body.startswith(ISO_PREFIX)), b"")
    return gain_map_from(
        lambda: turn_upright(map_samples(stored, picture), picture),
        read_parameters(iso.removeprefix(ISO_PREFIX)),
        stored.metadata.xmp,
        picture.metadata,
        lambda: stored,
    )


def stated_pixels(data: bytes) -> int:
    """By the frame header alone. A large TIFF has thousands of JPEGs, so the usual layout has a short cut."""
    start = 2
    while data[start] == 0xFF and data[start + 1] in _TABLES:
        start += 2 + int.from_bytes(data[start + 2 : start + 4])
    is_frame = data[start] == 0xFF and data[start + 1] in _FRAMES
    body = data[start + 4 : start + 9] if is_frame else _frame_of(_segments(io.BytesIO(data))).body
    height, width = struct.unpack_from(">xHH", body)
    return int(width * height)


def _frame_of(segments: Iterable[_Segment]) -> _Segment:
    for segment in segments:
        if segment.marker in _OTHER_FRAMES:
            raise PictureError(f"this is {_OTHER_FRAMES[segment.marker]}, which browsers do not show either")
        if segment.marker in _FRAMES:
            return segment
    raise PictureError("the JPEG file is damaged or cut off: it has no frame header")


def _segments(file: IO[bytes]) -> Iterator[_Segment]:
    """The marked segments of the first picture, passing over the coded data between them."""
    position = 2
    for _ in range(_MAX_SEGMENTS):
        while not (found := _MARKER.search(block := read_at(file, position, _SEARCH_BYTES))):
            if len(block) < _SEARCH_BYTES:
                return
            position += len(block) - 1
        marker, start = found[0][1], position + found.start()
        if marker == _END:
            yield _Segment(marker, b"", start, start + 2)
            return
        length = max(int.from_bytes(read_at(file, start + 2, 2)), 2)
        position = start + 2 + length
        yield _Segment(marker, read_at(file, start + 4, length - 2), start, position)
    raise LimitError(f"the JPEG file is over the limit of {_MAX_SEGMENTS:,} segments")


def _checked_segments(file: IO[bytes], frame: _Segment) -> tuple[list[_Segment], list[_Segment]]:
    """All of them, and the scans."""
    segments = list(_segments(file))
    scans = [segment for segment in segments if segment.marker == _SCAN]
    if len(scans) > _MAX_SCANS:
        raise LimitError(f"the JPEG file has {len(scans)} scans, over the limit of {_MAX_SCANS}")
    if not scans or not (segments[-1].marker == _END or _scans_are_complete(frame, scans)):
        raise cut_off("JPEG")
    return segments, scans


def _decode(file: IO[bytes], frame: _Segment) -> Pixels:
    segments, scans = _checked_segments(file, frame)
    ended = segments[-1].marker == _END
    data = read_at(file, 0, segments[-1].end) if ended else read_at(file, 0).rstrip(b"\xff") + b"\xff\xd9"
    if line_count := next((segment for segment in segments if segment.marker == _LINE_COUNT), None):
        # libjpeg wants the height in the frame header.
        rest = b"\xff\xd9" if line_count.start > scans[-1].start else data[line_count.start :]
        data = data[: frame.start + 4] + frame.body + data[frame.end : line_count.start] + rest
    cmyk, bits = frame.body[5] == 4, frame.body[0]
    colours = "CMYK" if cmyk else None
    pixels = imagecodecs.jpeg8_decode(data, outcolorspace=colours)
    # Where data is missing libjpeg paints mid-gray and carries on. If the picture is whole, bytes put after
    # its data change nothing. An arithmetic coder does read past its data, by design.
    ends_in_gray = (pixels[-1, -1] == 1 << (bits - 1)).all() and frame.marker not in _ARITHMETIC
    if ends_in_gray or not ended:
        padded = imagecodecs.jpeg8_decode(_with_filler(data, scans[-1]), outcolorspace=colours)
        if not np.array_equal(pixels, padded):
            raise cut_off("JPEG")
    if cmyk:  # Stored inverted, as Photoshop began and every reader expects.
        pixels ^= (1 << bits) - 1
    return pixels


def _scans_are_complete(frame: _Segment, scans: list[_Segment]) -> bool:
    """Whether some scan brings the last bit of every coefficient of every component."""
    missing = {(component, k) for component in frame.body[6::3] for k in range(64)}
    for scan in scans:
        if len(scan.body) < 6:
            return False
        first, last, approximation = scan.body[-3:] if frame.marker in _PROGRESSIVE else (0, 63, 0)
        if approximation & 0x0F == 0:
            missing -= {(component, k) for component in scan.body[1:-3:2] for k in range(first, last + 1)}
    return not missing


def _with_filler(data: bytes, last_scan: _Segment) -> bytes:
    next_restart = 0xD0 + len(_RESTART.findall(data, last_scan.end)) % 8
    return b"".join([data[:-2], _FILLER, bytes([0xFF, next_restart]), _FILLER, data[-2:]])
