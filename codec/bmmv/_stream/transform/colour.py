"""Between interleaved pixels and planes of luma, chroma and alpha that are centred on zero."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel
from ..._base.pixels import Pixels
from ..._pictures.colour.spaces import ColourSpace, Gamut
from ..container.header import Header
from ..container.steps import FRACTION_BITS
from .gamut import srgb_planes, to_p3
from .scale_layers import Samples

AXIS_BITS = 7
_AXIS_SHIFT = AXIS_BITS + FRACTION_BITS


Output = Gamut | Literal["unclamped"]


class _Range(NamedTuple):
    middle: int
    least: int
    most: int


def axes_of(header: Header) -> NDArray[np.float64]:
    """The matrix that takes a lossy colour stream's channels to RGB."""
    return np.array(header._coding.axes, np.float64).reshape(3, 3) / float(1 << AXIS_BITS)


def to_planes(header: Header, pixels: Pixels, space: ColourSpace | None = None) -> Samples:
    """From HxWxC pixels, which are sRGB unless they have a `space`, to CxHxW planes."""
    shift, middle = 0 if header.lossless else FRACTION_BITS, 1 << header.depth - 1
    if space:
        planes = srgb_planes(space, pixels, 2 * middle - 1 << shift)
        planes -= middle << shift
    else:
        planes = np.subtract(pixels.transpose(2, 0, 1), middle, dtype=np.int32, order="C")
        planes <<= shift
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


def new_pixels(header: Header, gamut: Output, width: int, height: int) -> Pixels:
    dtype = {"srgb": f"u{header.depth // 8}", "p3": "u1", "unclamped": "i4"}[gamut]
    return np.empty((height, width, header.channels), dtype)


def to_pixels(header: Header, planes: Samples, top: int, left: int, gamut: Output, pixels: Pixels) -> None:
    """Fills HxWxC `pixels` from the planes' samples at `top`, `left` onwards."""
    axes, middle = np.array(header._coding.axes or (0,) * 9, np.int32), 1 << header.depth - 1
    spare = 0 if gamut == "srgb" else 4 * middle
    samples = np.empty(pixels.shape, np.int32) if gamut == "p3" else pixels
    _interleave(
        planes, top, left, header.lossless, axes, _Range(middle, -spare, 2 * middle - 1 + spare), samples
    )
    if gamut == "p3":
        to_p3(samples, header.depth, header.wide_gamut, pixels)


@inline
def _level(value: int | np.int32, bounds: _Range) -> int:
    return min(max(np.int32(value + bounds.middle), np.int32(bounds.least)), np.int32(bounds.most))  # type: ignore[return-value]


@inline
def _unlift_row(
    luma: Samples, orange: Samples, green: Samples, bounds: _Range, step: int, row: Pixels
) -> None:
    for x in range(len(luma)):
        purple = luma[x] - (green[x] >> 1)
        blue = purple - (orange[x] >> 1)
        row[np.uintp(step * x)] = _level(blue + orange[x], bounds)
        row[np.uintp(step * x + 1)] = _level(purple + green[x], bounds)
        row[np.uintp(step * x + 2)] = _level(blue, bounds)


@inline
def _unturn_row(
    luma: Samples, u: Samples, v: Samples, axes: Samples, bounds: _Range, step: int, row: Pixels
) -> None:
    a, b, c, d, e, f, g, h, i = axes
    half = 1 << _AXIS_SHIFT - 1
    for x in range(len(luma)):
        first, second, third = luma[x], u[x], v[x]
        row[np.uintp(step * x)] = _level(
            np.int32(a * first + b * second + c * third + half) >> _AXIS_SHIFT, bounds
        )
        row[np.uintp(step * x + 1)] = _level(
            np.int32(d * first + e * second + f * third + half) >> _AXIS_SHIFT, bounds
        )
        row[np.uintp(step * x + 2)] = _level(
            np.int32(g * first + h * second + i * third + half) >> _AXIS_SHIFT, bounds
        )


@kernel
def _interleave(
    planes: Samples, top: int, left: int, lossless: bool, axes: Samples, bounds: _Range, pixels: Pixels
) -> None:
    height, width, channels = pixels.shape
    right = left + width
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
                _unlift_row(luma, u, v, bounds, channels, row)
            elif channels == 3:  # A constant step lets the commonest case run on vectors.
                _unturn_row(luma, u, v, axes, bounds, 3, row)
            else:
                _unturn_row(luma, u, v, axes, bounds, 4, row)
        for channel in range(colours, channels):
            samples = planes[channel, top + y, left:right]
            for x in range(width):
                pixels[y, x, channel] = _level((samples[x] + (1 << shift >> 1)) >> shift, bounds)
