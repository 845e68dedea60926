"""Reads what a stream's sections keep. The credit and the profile need no numba."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import IO

import numpy as np
from PIL import Image

from .._base.errors import LimitError, StreamError
from .._base.pixels import Pixels, Region
from .._base.threads import strips
from .._pictures.colour.gain_map import GainMap, read_parameters
from .._pictures.metadata.credit import Credit, credit_from_json, credit_to_json
from .._stream.container.header import MAX_HEADER_BYTES, read_header
from .._stream.container.sections import (
    CREDIT,
    GAIN_MAP,
    HEAD_BYTES,
    SOURCE,
    NewSection,
    ReadAt,
    Section,
    sections_of,
)
from .._stream.container.varint import Reader
from .._stream.transform.source_samples import SourceSpace, middle_of
from .stream_files import StreamSource, is_papers, opened_stream


class Extras:
    """What a stream keeps besides its picture. A part that is absent, cut or damaged is None.

    `source` is bytes, a path, or a function that gives the file's bytes from a start to an exclusive end.
    """

    def __init__(self, source: StreamSource | ReadAt) -> None:
        def read(start: int, end: int) -> bytes:
            if callable(source):
                return source(start, end)
            with opened_stream(source) as file:
                size = file.seek(0, 2)
                return file.read(min(end, size) - file.seek(min(start, size)))

        self._read, start = read, read(0, MAX_HEADER_BYTES)
        self._sections: dict[bytes, Section] = {}
        if not is_papers(start):
            self._header = read_header(start)
            self._sections = {section.type: section for section in sections_of(self._header, read)}

    @cached_property
    def credit(self) -> Credit | None:
        return credit_from_json(self._body(CREDIT))

    @property
    def profile(self) -> bytes | None:
        """The ICC profile of what `decode(gamut="source")` gives. None stands for sRGB."""
        return self._source[0].profile if self._source else None

    @property
    def code_points(self) -> bytes:
        """With `profile`: the primaries and transfer function of H.273, if the source named them."""
        return self._source[0].code_points if self._source else b""

    @property
    def has_gain_map(self) -> bool:
        return GAIN_MAP in self._sections

    def gain_map(self, size: tuple[int, int] | None = None, region: Region | None = None) -> GainMap | None:
        """For a `region` of the picture that is shown at `size`. It has no more pixels than that."""
        with suppress(StreamError, LimitError):
            preface, stream = _split(self._body(GAIN_MAP))
            parameters, own, picture = read_parameters(preface), read_header(stream), self._header
            if parameters is None or own.channels % 2 == 0 or own.depth != 8:
                return None
            x, y, width, height = region or (0, 0, picture.width, picture.height)
            across, down = own.width / picture.width, own.height / picture.height
            held = max(round(width * across), 1), max(round(height * down), 1)
            size = held if size is None else (min(size[0], held[0]), min(size[1], held[1]))
            scale = 1 << int(math.log2(min(held[0] / size[0], held[1] / size[1])))
            image = Image.fromarray(self._decoded(stream, scale, None))
            right, bottom = min((x + width) * across, own.width), min((y + height) * down, own.height)
            box = x * across / scale, y * down / scale, right / scale, bottom / scale
            return GainMap(np.asarray(image.resize(size, Image.Resampling.BICUBIC, box)), parameters)
        return None

    def _source_samples(self, samples: Pixels, scale: int, region: Region | None) -> Pixels:
        """From the stream's own, not clamped. At a smaller scale there is only the prediction."""
        assert self._source
        (space, stream), header = self._source, self._header
        samples, colours = np.atleast_3d(samples), len(space.matrix)
        pixels = samples.astype(f"u{header.depth // 8}")
        for strip in strips(0, *pixels.shape[:2]):
            part = slice(strip.start, strip.stop), ..., slice(colours)
            pixels[part] = space.predicted(samples[part], header.depth)
        if scale == 1:
            differences = self._decoded(stream, 1, region)
            pixels[..., :colours] += np.atleast_3d(differences) - middle_of(pixels)
        return pixels if header.channels > 1 else pixels[..., 0]

    @cached_property
    def _source(self) -> tuple[SourceSpace, bytes] | None:
        with suppress(StreamError):
            preface, stream = _split(self._body(SOURCE))
            space, own, picture = SourceSpace.read(preface), read_header(stream), self._header
            shape = picture.width, picture.height, picture.depth, 3 if picture.channels >= 3 else 1
            if (
                space
                and (own.width, own.height, own.depth, own.channels) == shape
                and len(space.matrix) == shape[3]
            ):
                return space, stream
        return None

    def _decoded(self, stream: bytes, scale: int, region: Region | None) -> Pixels:
        from .._stream.decoding.decoder import Decoder  # The credit and the profile must not wait for numba.

        decoder = Decoder(max_pixels=self._header.width * self._header.height)
        decoder.feed(stream)
        return decoder.render(scale, region)

    def _body(self, type: bytes) -> bytes:
        return (self._sections[type].body(self._read) if type in self._sections else None) or b""


def erase_description(file: IO[bytes]) -> bool:
    """Overwrites it in place, so that the stream keeps its length. False if there is none.

    This is for streams without a checksum, which it would make wrong.
    """
    extras = Extras(lambda start, end: file.read(end - file.seek(start)))
    if not (extras.credit and extras.credit.description):
        return False
    section = extras._sections[CREDIT]
    body = credit_to_json(replace(extras.credit, description="")).ljust(section.end - section.start)
    file.seek(section.start - HEAD_BYTES)
    file.writelines(NewSection.of(CREDIT, body).written())
    return True


def _split(body: bytes) -> tuple[bytes, bytes]:
    """A section's preface, and the stream that follows it."""
    reader = Reader(body)
    end = reader.varint() + reader.position
    return body[reader.position : end], body[end:]
