"""The way back from a lossless stream's sRGB to its source's own samples: a prediction, and what it misses.

The stream itself stays sRGB, so that every prefix has the right colours, in every decoder.
"""

import struct
import zlib
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.pixels import Pixels
from ..._pictures.colour.spaces import ColourSpace, srgb_to_light

_LIGHT_BITS, _MATRIX_BITS, _KNOTS = 24, 20, 256
_HEAD = struct.Struct("<B2s")
"""The number of colour channels, and the code points, which are zero for none."""
_MOST_BYTES = 1 << 25
_LARGEST = 2**31 - 1


class SourceSpace(NamedTuple):
    profile: bytes
    code_points: bytes
    matrix: NDArray[np.int64]
    """From linear sRGB to the source's light."""
    knots: NDArray[np.int64]
    """For each channel, the light of evenly spaced samples."""

    @staticmethod
    def of(space: ColourSpace) -> "SourceSpace":
        matrix = np.linalg.pinv(space.matrix) * (1 << _MATRIX_BITS)
        knots = np.maximum.accumulate(space.curves[:, :: 0xFFFF // (_KNOTS - 1)], axis=1) * (1 << _LIGHT_BITS)
        numbers = (
            np.rint(part, dtype=float).clip(-_LARGEST, _LARGEST).astype(np.int64) for part in (matrix, knots)
        )
        return SourceSpace(space.profile, space.code_points, *numbers)

    @staticmethod
    def read(packed: bytes) -> "SourceSpace | None":
        try:
            data = zlib.decompressobj().decompress(packed, _MOST_BYTES)
            colours, code_points = _HEAD.unpack_from(data)
            numbers = np.frombuffer(data, "<i4", colours * (colours + _KNOTS), _HEAD.size)
        except (zlib.error, struct.error, ValueError):
            return None
        matrix, knots = np.split(numbers.astype(np.int64), [colours**2])
        profile, code_points = data[_HEAD.size + numbers.nbytes :], code_points if any(code_points) else b""
        return SourceSpace(
            profile, code_points, matrix.reshape(colours, colours), knots.reshape(colours, _KNOTS)
        )

    def written(self) -> bytes:
        numbers = np.append(self.matrix, self.knots).astype("<i4").tobytes()
        return zlib.compress(_HEAD.pack(len(self.matrix), self.code_points) + numbers + self.profile)

    def predicted(self, samples: NDArray[np.int32], depth: int) -> Pixels:
        """From HxWxC sRGB samples that have not been clamped. All of it is in integers."""
        peak = (1 << depth) - 1
        srgb_light = np.sign(samples) * _light_of(peak).take(np.abs(samples), mode="clip")
        own = np.empty(samples.shape, f"u{depth // 8}")
        for channel, (weights, knots) in enumerate(zip(self.matrix, self.knots, strict=True)):
            light = (srgb_light @ weights >> _MATRIX_BITS).clip(knots[0], knots[-1])
            knot = (np.searchsorted(knots, light, "right") - 1).clip(0, _KNOTS - 2)
            step, span = peak // (_KNOTS - 1), np.maximum(np.diff(knots), 1)[knot]
            own[..., channel] = step * knot + (step * (light - knots[knot]) + span // 2) // span
        return own


@cache
def _light_of(peak: int) -> NDArray[np.int64]:
    light = srgb_to_light(np.arange(2 * peak + 1) / peak)
    return np.asarray(np.floor(light * (1 << _LIGHT_BITS) + 0.5), np.int64)


def middle_of(pixels: Pixels) -> Pixels:
    """What a difference of zero is stored as. Differences wrap around."""
    return np.array(1 << 8 * pixels.itemsize - 1, pixels.dtype)
