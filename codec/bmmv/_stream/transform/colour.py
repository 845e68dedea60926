"""Between interleaved pixels and planes of luma, chroma and alpha that are centred on zero."""

import numpy as np
from numpy.typing import NDArray

from ..._jit import inline, kernel
from ..._picture import Pixels
from ..container.header import Header
from ..container.steps import FRACTION_BITS
from .scale_layers import Samples

AXIS_BITS = 7
_AXIS_SHIFT = AXIS_BITS + FRACTION_BITS


def axes_of(header: Header) -> NDArray[np.float64]:
    """The matrix that takes a lossy colour stream's channels to RGB."""
    return np.array(header._coding.axes, np.float64).reshape(3, 3) / float(1 << AXIS_BITS)


def to_planes(header: Header, pixels: Pixels) -> Samples:
    """From HxWxC pixels to CxHxW planes."""
    planes = np.subtract(pixels.transpose(2, 0, 1), 1 << header.depth - 1, dtype=np.int32, order="C")
    if not header.lossless:
        planes <<= FRACTION_BITS
    if header.channels >= 3:
        red, green, blue = planes.reshape(header.channels, -1)[:3]
        if header.lossless:
            _lift_colours(red, green, blue)
        else:
            _turn_colours(red, green, blue, np.linalg.inv(axes_of(header)).astype(np.float32))
    return planes


@kernel
def _lift_colours(first: Samples, second: Samples, third: Samples) -> None:
    """RGB to reversible YCoCg, in place."""
    for k in range(len(first)):
        orange = first[k] - third[k]
        purple = third[k] + (orange >> 1)
        green = second[k] - purple
        first[k], second[k], third[k] = purple + (green >> 1), orange, green


@kernel
def _turn_colours(first: Samples, second: Samples, third: Samples, matrix: NDArray[np.float32]) -> None:
    (a, b, c), (d, e, f), (g, h, i) = matrix[0], matrix[1], matrix[2]
    for k in range(len(first)):
        red, green, blue = np.float32(first[k]), np.float32(second[k]), np.float32(third[k])
        first[k] = np.rint(a * red + b * green + c * blue)
        second[k] = np.rint(d * red + e * green + f * blue)
        third[k] = np.rint(g * red + h * green + i * blue)


def to_pixels(header: Header, planes: Samples, top: int, left: int, pixels: Pixels) -> None:
    """Fills HxWxC `pixels` from the planes' samples at `top`, `left` onwards."""
    axes = np.array(header._coding.axes or (0,) * 9, np.int32)
    _interleave(planes, top, left, header.lossless, axes, header.depth, pixels)


@inline
def _level(value: int | np.int32, middle: int) -> int:
    return min(max(np.int32(value + middle), np.int32(0)), np.int32(2 * middle - 1))  # type: ignore[return-value]


@inline
def _unlift_row(luma: Samples, orange: Samples, green: Samples, middle: int, step: int, row: Pixels) -> None:
    for x in range(len(luma)):
        purple = luma[x] - (green[x] >> 1)
        blue = purple - (orange[x] >> 1)
        row[np.uintp(step * x)] = _level(blue + orange[x], middle)
        row[np.uintp(step * x + 1)] = _level(purple + green[x], middle)
        row[np.uintp(step * x + 2)] = _level(blue, middle)


@inline
def _unturn_row(
    luma: Samples, u: Samples, v: Samples, axes: Samples, middle: int, step: int, row: Pixels
) -> None:
    a, b, c, d, e, f, g, h, i = axes
    half = 1 << _AXIS_SHIFT - 1
    for x in range(len(luma)):
        first, second, third = luma[x], u[x], v[x]
        row[np.uintp(step * x)] = _level(
            np.int32(a * first + b * second + c * third + half) >> _AXIS_SHIFT, middle
        )
        row[np.uintp(step * x + 1)] = _level(
            np.int32(d * first + e * second + f * third + half) >> _AXIS_SHIFT, middle
        )
        row[np.uintp(step * x + 2)] = _level(
            np.int32(g * first + h * second + i * third + half) >> _AXIS_SHIFT, middle
        )


@kernel
def _interleave(
    planes: Samples, top: int, left: int, lossless: bool, axes: Samples, depth: int, pixels: Pixels
) -> None:
    height, width, channels = pixels.shape
    middle, right = 1 << depth - 1, left + width
    shift = 0 if lossless else FRACTION_BITS
    colours = 3 if channels >= 3 else 0
    for y in range(height):
        row = pixels[y].reshape(-1)
        if colours:
            luma, u, v = (
                planes[0, top + y, left:right],
                planes[1, top + y, left:right],
                planes[2, top + y, left:right],
            )
            if lossless:
                _unlift_row(luma, u, v, middle, channels, row)
            elif channels == 3:  # A constant step lets the commonest case run on vectors.
                _unturn_row(luma, u, v, axes, middle, 3, row)
            else:
                _unturn_row(luma, u, v, axes, middle, 4, row)
        for channel in range(colours, channels):
            samples = planes[channel, top + y, left:right]
            for x in range(width):
                pixels[y, x, channel] = _level((samples[x] + (1 << shift >> 1)) >> shift, middle)
