"""Samples in memory, and rectangles of them."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

MAX_PIXELS = 250_000_000

Pixels: TypeAlias = NDArray[Any]
"""HxW or HxWxC samples, uint8 or uint16. C is 2 (gray, alpha), 3 (RGB) or 4 (RGB, straight alpha)."""

Region: TypeAlias = tuple[int, int, int, int]
"""X, Y, width and height in full-size pixels."""
