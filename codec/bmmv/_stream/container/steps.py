"""What one unit of a band's coded magnitudes is worth."""

from .header import WEIGHTED_LEVELS, Header
from .layout import SCALE_LAYERS

HORIZONTAL, VERTICAL, DIAGONAL, MEANS = range(4)
"""Orientations. A HORIZONTAL band holds differences along x."""

FRACTION_BITS = 4
"""Lossy samples carry this many bits below the unit."""
CODES_PER_OCTAVE = 8
UNIT_STEP_CODE = 32


def step_of(code: int) -> float:
    """The step that a header's code stands for: a 3-bit mantissa under a 5-bit exponent."""
    octave, mantissa = divmod(code - UNIT_STEP_CODE, CODES_PER_OCTAVE)
    return (1 + mantissa / CODES_PER_OCTAVE) * 2.0**octave


def is_alpha(header: Header, channel: int) -> bool:
    return header.channels % 2 == 0 and channel == header.channels - 1


def is_chroma(header: Header, channel: int) -> bool:
    return channel > 0 and not is_alpha(header, channel)


def log_gain(header: Header, level: int, orientation: int) -> int:
    """log2 of the norm of a band's synthesis function."""
    if level > SCALE_LAYERS and not header.lossless:
        return SCALE_LAYERS
    return level - (1, 1, 2, 0)[orientation]


def band_step(header: Header, level: int, channel: int, orientation: int) -> float:
    """The size of the band's lowest bit plane, in the units of its coefficients."""
    if header.lossless:
        return 1.0
    code = header._coding.steps[
        WEIGHTED_LEVELS * is_chroma(header, channel) + min(level, WEIGHTED_LEVELS) - 1
    ]
    exponent = FRACTION_BITS - log_gain(header, level, orientation) - 2 * is_alpha(header, channel)
    return step_of(code) * 2.0**exponent


def band_floor(header: Header, level: int, channel: int, orientation: int) -> int:
    """The plane of the stream that holds the band's lowest bit: lossless bands are weighted by shifting."""
    if not header.lossless:
        return 0
    return (
        log_gain(header, level, orientation) + 1 + (header.channels >= 3 and not is_chroma(header, channel))
    )
