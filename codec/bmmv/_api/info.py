"""`bmmv.info`, apart from the other one-call forms because it must not wait for numba."""

from .._stream.container.header import MAX_HEADER_BYTES, Header, read_header
from .stream_files import StreamSource, opened_stream


def info(data: StreamSource) -> Header:
    """The header of a stream, given as bytes or as a path. Its first 128 bytes are always enough."""
    if isinstance(data, bytes | bytearray | memoryview):
        return read_header(bytes(data[:MAX_HEADER_BYTES]))
    with opened_stream(data) as file:
        return read_header(file.read(MAX_HEADER_BYTES))
