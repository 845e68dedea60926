"""From a page's samples, of any type, to unsigned ones with alpha last."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from tifffile import PHOTOMETRIC

from ....._base.pixels import Pixels
from ....raster import BAND_ROWS
from ...samples import bands, look_up, peak
from ...stored import Stored
from .channels import channels_of, no_data_of
from .pieces import Pieces

_ALMOST_INFINITE = 3.4e38
"""Map tools write the largest float as their no-data value, rounded in many ways."""


class _Levels(NamedTuple):
    """The samples that stand for black, white and opaque."""

    black: float
    white: float
    opaque: float
    dtype: type[np.unsignedinteger[Any]] = np.uint16


class PageReader:
    def __init__(self, page: Any, pieces: Pieces, mask: Pieces | None, stored: Stored) -> None:
        self._page, self._pieces, self._stored = page, pieces, stored
        self._colours, alpha, stored.premultiplied, notice = channels_of(page)
        self._samples = self._colours + ([] if alpha is None else [alpha])
        self._mask, self._no_data = mask, no_data_of(page)
        self._bits = max(np.atleast_1d(page.bitspersample).tolist())
        self._is_signed_lab = page.photometric == PHOTOMETRIC.CIELAB and page.dtype.kind in "if"
        if self._is_signed_lab and page.dtype.kind == "f":
            self._bits = 16
        self._is_exact = (self._is_signed_lab or page.dtype.kind in "bu") and self._bits <= 16
        self._levels: _Levels | None = None
        self._is_palette = page.photometric == PHOTOMETRIC.PALETTE
        self._makes_alpha = mask is not None or self._no_data is not None
        self.rows = max(pieces.rows, mask.rows if mask else 1)
        self.is_plausible = pieces.is_plausible and (mask is None or mask.is_plausible)
        stored.notices += [notice] if notice else []
        stored.channels = (3 if self._is_palette else len(self._colours)) + (
            alpha is not None or self._makes_alpha
        )
        stored.sample_bytes = 1 if self._is_palette or (self._is_exact and self._bits <= 8) else 2
        # A piece, as it is decoded, has all the samples.
        share = min(1, pieces.rows / max(page.imagelength, 1))
        held = len(self._samples) + 2 * share * page.samplesperpixel
        stored.working_bytes = page.dtype.itemsize * held / stored.channels

    def check(self) -> None:
        for pieces in filter(None, (self._pieces, self._mask)):
            pieces.check()

    def whole(self) -> Pixels:
        self.check()
        pixels = self.read(0, self._page.imagelength)
        is_idle = (
            self._makes_alpha and self._samples == self._colours and pixels[..., -1].min() == peak(pixels)
        )
        return pixels[..., :-1] if is_idle else pixels

    def read(self, top: int, bottom: int) -> Pixels:
        """The first call may have to see the whole page for its range, and must not run beside another."""
        samples, height = self._raw(top, bottom), self._page.imagelength
        if self._levels is None and not self._is_exact:
            rows = max(self.rows, BAND_ROWS)
            parts = (self._raw(y, min(y + rows, height)) for y in range(0, height, rows))
            self._levels = self._measure(
                (samples[y] for y in bands(samples)) if len(samples) == height else parts
            )
        if self._is_exact and self._bits in (8, 16) and not (self._is_palette or self._makes_alpha):
            return self._to_icc_encoding(samples)
        shape = *samples.shape[:2], self._stored.channels
        pixels = np.empty(shape, self._levels.dtype if self._levels else f"u{self._stored.sample_bytes}")
        mask = self._mask.read(top, bottom, [0])[..., 0] if self._mask else None
        for y in bands(pixels):
            self._convert(samples[y], None if mask is None else mask[y], pixels[y])
        return self._to_icc_encoding(pixels)

    def _raw(self, top: int, bottom: int) -> Pixels:
        absent = 0
        with suppress(ValueError, OverflowError), np.errstate(over="ignore"):
            absent = self._page.dtype.type(self._no_data or 0)
        samples = self._pieces.read(top, bottom, self._samples, absent)
        return _as_usual_lab(samples) if self._is_signed_lab else samples

    def _convert(self, samples: Pixels, mask: Pixels | None, pixels: Pixels) -> None:
        count, top = len(self._colours), peak(pixels)
        black, white, opaque, _ = self._levels or _Levels(0, (1 << self._bits) - 1, (1 << self._bits) - 1)
        if self._is_palette:
            # The map has 16 bits, though some writers fill only the low 8.
            colours = self._page.colormap.T
            look_up(colours >> 8 if colours.max() > 255 else colours, samples[..., 0], pixels[..., :3])
        else:
            pixels[..., :count] = _scaled(samples[..., :count], black, white, top)
        if len(self._samples) > count:
            pixels[..., -1] = _scaled(samples[..., -1], 0, opaque, top)
        elif self._makes_alpha:
            pixels[..., -1] = top
        if mask is not None:
            shown = mask * top if mask.dtype == np.bool_ else _scaled(mask, 0, peak(mask), top)
            pixels[..., -1] = np.minimum(pixels[..., -1], shown)
        if self._no_data is not None:
            pixels[self._lacks_data(samples[..., :count]).all(axis=2)] = 0

    def _lacks_data(self, samples: Pixels) -> Pixels:
        if samples.dtype.kind != "f":
            return np.asarray(samples == self._no_data)
        lacking = ~np.isfinite(samples)
        if self._no_data is None or not math.isfinite(self._no_data):
            return lacking
        if abs(self._no_data) >= _ALMOST_INFINITE:
            return np.asarray(
                lacking | (samples * math.copysign(1, self._no_data) >= np.float64(_ALMOST_INFINITE))
            )
        return np.asarray(lacking | (samples == self._no_data))

    def _measure(self, parts: Iterable[Pixels]) -> _Levels:
        low, high, opaque, count = math.inf, -math.inf, 1.0, len(self._colours)
        for part in parts:
            if (known := part[..., :count][~self._lacks_data(part[..., :count])]).size:
                low, high = min(low, float(known.min())), max(high, float(known.max()))
            opaque = max(opaque, float(np.nan_to_num(part[..., count:], posinf=0).max(initial=1)))
        dtype = self._page.dtype
        low, high = (low, high) if low <= high else (0, 0)
        if self._no_data is not None and low < high:
            black, white = (0, 1) if dtype.kind == "f" and low >= 0 and high <= 1 else (low, high)
        elif dtype.kind == "f":
            # Editors save 0 to 1, with a little overshoot; far more means measurements in some other unit.
            black, white = (0, 1) if low >= -1 and high <= 4 else (min(low, 0), max(high, 0))
        elif low >= 0 and high <= 65535:
            return _Levels(0, 255, opaque, np.uint8) if self._bits <= 8 else _Levels(0, 65535, opaque)
        else:
            black, white = (
                (np.iinfo(dtype).min, np.iinfo(dtype).max) if self._bits <= 16 else (min(low, 0), high)
            )
        self._stored.notices.append(f"{dtype} samples from {black:g} to {white:g} were mapped to 16 bits")
        return _Levels(black, white, 1 if dtype.kind == "f" and opaque <= 4 else opaque)

    def _to_icc_encoding(self, pixels: Pixels) -> Pixels:
        if self._page.photometric == PHOTOMETRIC.MINISWHITE:
            pixels[..., 0] ^= peak(pixels)
        elif self._page.photometric == PHOTOMETRIC.CIELAB:
            pixels[..., 1:3] ^= peak(pixels) // 2 + 1
            if pixels.dtype == np.uint16:  # ICC counts 257 to the unit, and TIFF 256.
                pixels[..., 1:3] += np.minimum(pixels[..., 1:3] >> 8, ~pixels[..., 1:3])
        return pixels


def _as_usual_lab(samples: Pixels) -> Pixels:
    """In TIFF's integers L* is unsigned, and a* and b* are signed, whichever of the two the file says."""
    if samples.dtype.kind == "i":
        return samples.view(f"u{samples.itemsize}")
    usual = np.empty(samples.shape, np.uint16)
    for y in bands(samples):
        usual[y, :, 0] = _scaled(samples[y, :, 0], 0, 100, 65535)
        usual[y, :, 1:3] = _scaled(samples[y, :, 1:3], -128, 128, 65535).astype(np.uint16) ^ 0x8000
        usual[y, :, 3:] = _scaled(samples[y, :, 3:], 0, 255, 65535)
    return usual


def _scaled(samples: Pixels, black: float, white: float, top: int) -> Pixels:
    if samples.dtype.kind in "bu" and black == 0 and top % white == 0:
        return np.asarray(samples * np.min_scalar_type(top).type(top // white))
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = (np.nan_to_num(samples.astype(np.float64), posinf=0, neginf=0) - black) * (
            top / (white - black or 1)
        )
    return np.asarray(scaled.round().clip(0, top))
