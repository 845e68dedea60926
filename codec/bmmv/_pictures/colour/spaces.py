"""sRGB's curve, Display P3, and a source's own colour space."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import OptionError
from ..._base.pixels import Pixels

Gamut = Literal["srgb", "p3"]
Reals = NDArray[np.floating[Any]]
SRGB_TO_P3 = np.array([[0.822462, 0.177538, 0], [0.033194, 0.966806, 0], [0.017083, 0.072397, 0.910520]])
"""For linear light."""
HDR_CURVES = {16: "PQ", 18: "HLG"}
"""By their code points."""
_BEYOND_SRGB = -0.01
"""A primary that takes less than this of one of sRGB's is no mere variant of it."""


def check_gamut(gamut: object, *others: str) -> None:
    if gamut not in (names := ("srgb", "p3", *others)):
        raise OptionError(f"gamut must be {' or '.join(map(repr, names))}, not {gamut!r}")


def srgb_to_light(signal: Reals) -> Reals:
    """The curve goes on above 1, and is mirrored below 0."""
    size = np.abs(signal)
    return np.asarray(
        np.sign(signal) * np.where(size <= 0.04045, size / 12.92, ((size + 0.055) / 1.055) ** 2.4)
    )


def light_to_srgb(light: Reals) -> Reals:
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


@dataclass(frozen=True, eq=False)
class ColourSpace:
    """Gray or RGB that is not sRGB. Its curves and then its matrix give linear sRGB, within range or not."""

    profile: bytes
    code_points: bytes
    """The primaries and the transfer function as in H.273, or nothing."""
    curves: NDArray[np.float32]
    """For each channel, the light of every 16-bit sample."""
    matrix: NDArray[np.float32]
    to_srgb: Callable[[Pixels], Pixels] | None
    """For a profile of tables, which the curves and the matrix only approximate."""

    @property
    def is_hdr(self) -> bool:
        """Then the curves are those of the tone mapping."""
        return bool(self.code_points) and self.code_points[1] in HDR_CURVES

    @property
    def is_wide(self) -> bool:
        return self.to_srgb is None and bool(self.matrix.min() < _BEYOND_SRGB)
