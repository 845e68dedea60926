"""The memory that encoding a file takes, from its header alone and without numba.

The figures are upper bounds of measured peaks, on noise as well as on photographs.
"""

import io

from .._pictures.raster import SLAB_ROWS, WHOLE_PIXELS
from .._pictures.reading.in_bands import describe
from .._pictures.reading.source import FileSource, opened

_FIXED_BYTES = 48 << 20
_WHOLE_BYTES = 9
"""For each sample of a picture that is transformed at once: coefficients, lanes' histories and the stream."""
_ALPHA_BYTES = 16
"""For each pixel whose colours are spread under its clear neighbours at once."""
_BLOCKS_BYTES = 300 << 20
_COARSE_BYTES = 0.3
"""For each sample of a picture that is transformed in blocks."""
_SLABS_HELD = 2


def memory_to_encode(source: FileSource, *, lossless: bool = False, max_pixels: int | None = None) -> int:
    """The bytes that `encode_file` may need at its peak, beyond a process that has loaded the codec.

    It refuses what `encode_file` would refuse by the header.
    """
    with opened(source) as file:
        _, stored, bands = describe(file, max_pixels)
        file_bytes = file.seek(0, io.SEEK_END)
    width, height = stored.square_size
    pixels, channels = width * height, stored.channels
    held = width * min(height, _SLABS_HELD * max(bands.rows, SLAB_ROWS)) if bands else pixels
    picture = held * channels * stored.sample_bytes
    # Turning a picture upright copies it.
    decoding = held * channels * max(stored.working_bytes, stored.sample_bytes) + (
        0 if bands else 2 * file_bytes
    )
    if pixels <= WHOLE_PIXELS:
        coding = pixels * (channels * (_WHOLE_BYTES + lossless) + _ALPHA_BYTES * (channels % 2 == 0))
    else:
        slab = width * SLAB_ROWS * (channels * stored.sample_bytes + _ALPHA_BYTES * (channels % 2 == 0) // 2)
        coding = _BLOCKS_BYTES + slab + round(pixels * channels * _COARSE_BYTES * (1 + lossless / 2))
    # A map of up to the picture's size is held as read and as resized, and is coded first.
    coding += 2 * pixels * channels * bool(stored.gain_map or stored.hdr_tags)
    return round(_FIXED_BYTES + picture + (decoding + coding if bands else max(decoding, coding)))
