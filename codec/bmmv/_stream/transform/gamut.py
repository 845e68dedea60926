"""A wide-gamut stream holds sRGB samples that run beyond sRGB's range. This leads to them, and on to P3."""

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel
from ..._base.pixels import Pixels
from ..._pictures.colour.spaces import SRGB_TO_P3, ColourSpace, light_to_srgb, srgb_to_light
from .scale_layers import Samples

Floats = NDArray[np.float32]

_LEVELS, _SPARE = 512, 256
"""In 8 bits, samples may run this far beyond either end of the range."""
_WHITE, _MATRIX_BITS = 1 << 14, 12
_LIGHT_OF = np.floor(_WHITE * srgb_to_light(np.arange(_LEVELS) / 255) + 0.5).astype(np.int32)
_LEVEL_OF = np.searchsorted(_LIGHT_OF[:-1] + _LIGHT_OF[1:], 2 * np.arange(_WHITE + 1), "right").astype(
    np.uint8
)
_TO_P3 = np.rint(SRGB_TO_P3 * (1 << _MATRIX_BITS)).astype(np.int32)

_DARKEST, _BRIGHTEST, _STEPS = np.float32(-1), np.float32(4), np.float32(2048)
_CURVE = light_to_srgb((np.arange(2 * _STEPS + 2) / _STEPS) ** 2).astype(np.float32)
"""sRGB's curve by the square root of the light, in which it is nearly straight."""


def srgb_planes(space: ColourSpace, pixels: Pixels, white: int) -> Samples:
    """From HxWxC samples in `space` to CxHxW planes of sRGB and alpha, in which `white` is full scale."""
    colours, peak = len(space.matrix), np.iinfo(pixels.dtype).max
    planes = np.empty((pixels.shape[2], *pixels.shape[:2]), np.int32)
    planes[colours:] = np.rint(pixels[..., colours:].transpose(2, 0, 1) * (white / peak))
    if space.to_srgb:
        planes[:colours] = np.rint(space.to_srgb(pixels[..., :colours]).transpose(2, 0, 1) * (white / peak))
    else:
        curves = np.ascontiguousarray(space.curves[:, :: 0xFFFF // peak])
        darkest, brightest = (_DARKEST, _BRIGHTEST) if space.is_wide else (np.float32(0), np.float32(1))
        _convert(pixels.astype(np.uint16, "C"), curves, space.matrix, darkest, brightest, white, planes)
    return planes


@kernel
def _convert(
    pixels: Pixels,
    curves: Floats,
    matrix: Floats,
    darkest: np.float32,
    brightest: np.float32,
    white: int,
    planes: Samples,
) -> None:
    height, width, _ = pixels.shape
    own, light = np.empty((len(matrix), width), np.float32), np.empty(width, np.float32)
    for y in range(height):
        for channel in range(len(matrix)):
            for x in range(width):
                own[channel, x] = curves[channel, pixels[y, x, channel]]
        for channel in range(len(matrix)):
            light[:] = 0
            for other in range(len(matrix)):
                weight = matrix[channel, other]
                for x in range(width):
                    light[x] += weight * own[other, x]
            for x in range(width):
                at = np.sqrt(abs(min(max(light[x], darkest), brightest))) * _STEPS
                step = np.uintp(at)
                signal = _CURVE[step] + (at - np.float32(step)) * (_CURVE[step + np.uintp(1)] - _CURVE[step])
                planes[channel, y, x] = np.rint(np.copysign(signal, light[x]) * np.float32(white))


def to_p3(samples: Samples, depth: int, wide_gamut: bool, pixels: Pixels) -> None:
    """From HxWxC sRGB samples that have not been clamped to 8-bit Display P3."""
    levels = samples if depth == 8 else samples + 128 - (samples + 128 >> 8) >> 8  # Over 257, and rounded.
    pixels[:] = levels.clip(0, 255)
    if pixels.shape[2] >= 3:
        _mix(levels, _SPARE * wide_gamut, pixels)


def srgb_to_p3(pixels: Pixels) -> Pixels:
    converted = np.empty(pixels.shape, np.uint8)
    to_p3(np.atleast_3d(pixels).astype(np.int32), 8 * pixels.itemsize, False, np.atleast_3d(converted))
    return converted


@kernel
def _mix(levels: Samples, spare: int, pixels: Pixels) -> None:
    light = np.empty(3, np.int32)
    for y in range(pixels.shape[0]):
        for x in range(pixels.shape[1]):
            for k in range(3):
                level = min(max(levels[y, x, k], -spare), 255 + spare)
                light[k] = np.sign(level) * _LIGHT_OF[np.uintp(abs(level))]
            for k in range(3):
                mixed = _TO_P3[k, 0] * light[0] + _TO_P3[k, 1] * light[1] + _TO_P3[k, 2] * light[2]
                pixels[y, x, k] = _LEVEL_OF[np.uintp(min(max(mixed >> _MATRIX_BITS, 0), _WHITE))]
