"""Pixels to the planes that the lossy methods code, and planes to blocks."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._base.pixels import Pixels
from ..job import Dimensions

Floats: TypeAlias = NDArray[np.float32]

# The thesis's equation 2.5. Its printed inverse has two misprints, so the inverse is computed.
_TO_YUV = np.array([[0.299, 0.587, 0.114], [-0.1687, -0.3313, 0.5], [0.5, -0.4187, -0.0813]], np.float32)
_TO_RGB = np.linalg.inv(_TO_YUV)


def to_planes(pixels: Pixels) -> Floats:
    """CxHxW, centred on zero: gray or Y, U and V, then alpha."""
    planes = np.moveaxis(pixels, 2, 0).astype(np.float32, order="C")
    planes -= 1 << (8 * pixels.itemsize - 1)
    if len(planes) >= 3:
        planes[:3] = np.tensordot(_TO_YUV, planes[:3], 1)
    return planes


def to_pixels(planes: Iterable[Floats], shape: Dimensions, to_rgb: Floats = _TO_RGB) -> Pixels:
    """Undoes `to_planes`, and cuts off any padding."""
    values = np.stack([plane[: shape.height, : shape.width] for plane in planes])
    if len(values) >= 3:
        values[:3] = np.tensordot(to_rgb, values[:3], 1)
    values += (1 << (shape.depth - 1)) + 0.5
    np.clip(values, 0, (1 << shape.depth) - 1, out=values)
    return np.moveaxis(values, 0, 2).astype(f"uint{shape.depth}", order="C")


def is_chroma(channel: int, channels: int) -> bool:
    return channels >= 3 and channel in (1, 2)


def blocks_across(length: int, size: int) -> int:
    return -(-length // size)


def to_blocks(plane: NDArray[Any], size: int) -> NDArray[Any]:
    """One row for each block, in raster order. The plane's last row and column repeat to fill the edges."""
    padded = np.pad(plane, [(0, -side % size) for side in plane.shape], mode="edge")
    return padded.reshape(len(padded) // size, size, -1, size).swapaxes(1, 2).reshape(-1, size * size)


def from_blocks(blocks: Floats, size: int, shape: Dimensions) -> Floats:
    rows = blocks_across(shape.height, size)
    plane = blocks.reshape(rows, -1, size, size).swapaxes(1, 2).reshape(rows * size, -1)
    return plane[: shape.height, : shape.width]
