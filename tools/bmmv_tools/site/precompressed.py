"""The compressed copies that hosts send in place of a file, such as nginx with `gzip_static`."""

import gzip
from collections.abc import Callable, Container, Iterator
from functools import partial

import imagecodecs

_COMPRESSORS: dict[str, Callable[[bytes], bytes | bytearray]] = {
    ".gz": partial(gzip.compress, mtime=0),
    ".br": partial(imagecodecs.brotli_encode, level=11),
    ".zst": partial(imagecodecs.zstd_encode, level=19),
}


def compressed_suffixes(path: str, files: Container[str]) -> list[str]:
    return [suffix for suffix in _COMPRESSORS if path + suffix in files]


def with_compressed(path: str, content: bytes, suffixes: Container[str]) -> Iterator[tuple[str, bytes]]:
    """The file itself comes last, so that once it is written its copies are too."""
    for suffix, compress in _COMPRESSORS.items():
        if suffix in suffixes:
            yield path + suffix, bytes(compress(content))
    yield path, content
