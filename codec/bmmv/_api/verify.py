"""Checks a stream's file from end to end."""

import io

from .._base.errors import StreamError
from .._pictures.reading.source import read_at
from .._stream.container.checksum import check
from .._stream.container.header import MAX_HEADER_BYTES, Header, read_header
from .._stream.container.sections import HEAD_BYTES, ReadAt, crc_of, read_head
from .decoding import decode
from .stream_files import StreamSource, is_papers, opened_stream

_DECODED_PIXELS = 50_000_000
"""A larger picture is decoded at a scale, which still reads the label of every piece."""


def verify(data: StreamSource) -> bool:
    """Raises `StreamError` if a stream, given as bytes or as a path, is cut short or damaged.

    It returns whether the file has a checksum. Without one, a changed byte among the pixels may go unnoticed.
    """
    with opened_stream(data) as file:
        start, size = file.read(MAX_HEADER_BYTES), file.seek(0, io.SEEK_END)

        def read(first: int, end: int) -> bytes:
            return read_at(file, first, end - first)

        if is_papers(start):
            from .. import _papers

            facts = _papers.describe(start)
            pixels, has_checksum = facts["width"] * facts["height"], True
            _check_length(size, facts["length"])
        else:
            header = read_header(start)
            pixels, has_checksum = header.width * header.height, check(header, read, size)
            _check_length(size, header.length)
            if header.has_sections and not has_checksum:
                _check_sections(header, read, size)
    scale = 1
    while pixels > _DECODED_PIXELS * scale**2:
        scale *= 2
    decode(data, scale=scale)
    return has_checksum


def _check_length(size: int, length: int) -> None:
    if size < length:
        raise StreamError(f"the stream is cut short, at {size:,} of {length:,} bytes")


def _check_sections(header: Header, read: ReadAt, size: int) -> None:
    """There is at least one, and they fill the rest of the file. What does not may have been the checksum."""
    offset = header.length
    while offset == header.length or offset < size:
        _check_length(size, offset + HEAD_BYTES)
        if section := read_head(read(offset, offset + HEAD_BYTES), offset):
            _check_length(size, section.end)
        if not section or crc_of(read, section.start, section.end) != section.checksum:
            raise StreamError(f"damaged stream: the section at byte {offset:,} has changed")
        offset = section.end
