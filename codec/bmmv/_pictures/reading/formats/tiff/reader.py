"""From a page's samples, of any type, to unsigned ones with alpha last."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from ....._base.pixels import Pixels
from ....colour.tags import linear_as_pq, pq_signal
from ....raster import BAND_ROWS
from ...samples import bands, look_up, peak
from ...stored import Stored
from .channels import channels_of, no_data_of
from .levels import Levels, Spread
from .pieces import Pieces

_ALMOST_INFINITE = 3.4e38
"""Map tools write the largest float as their no-data value, rounded in many ways."""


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
        self._levels: Levels | None = None
        self._is_palette = page.photometric == PHOTOMETRIC.PALETTE
        self._has_gaps, self._was_premultiplied = pieces.has_gaps, False
        self._makes_alpha = mask is not None or self._no_data is not None or self._has_gaps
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
        if self._has_gaps:
            pixels[self._pieces.gaps(top, bottom)] = 0
        return self._to_icc_encoding(pixels)

    def _raw(self, top: int, bottom: int) -> Pixels:
        absent = 0
        with suppress(ValueError, OverflowError), np.errstate(over="ignore"):
            absent = self._page.dtype.type(self._no_data or 0)
        samples = self._pieces.read(top, bottom, self._samples, absent)
        return _as_usual_lab(samples) if self._is_signed_lab else samples

    def _convert(self, samples: Pixels, mask: Pixels | None, pixels: Pixels) -> None:
        count, top = len(self._colours), peak(pixels)
        black, white, opaque, _, is_light = self._levels or Levels(
            0, (1 << self._bits) - 1, (1 << self._bits) - 1
        )
        if self._is_palette:
            # The map has 16 bits, though some writers fill only the low 8.
            colours = self._page.colormap.T
            look_up(colours >> 8 if colours.max() > 255 else colours, samples[..., 0], pixels[..., :3])
        elif is_light:
            light = samples[..., :count].astype(np.float32)
            if self._was_premultiplied:
                light /= np.maximum(samples[..., -1:] / opaque, 1 / top)
            pixels[..., :count] = _scaled(pq_signal(light), 0, 1, top)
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

    def _measure(self, parts: Iterable[Pixels]) -> Levels:
        spread, count, stored = Spread(), len(self._colours), self._stored
        for part in parts:
            spread.add(part[..., :count][~self._lacks_data(part[..., :count])], part[..., count:])
        levels, notice = spread.levels(self._page.dtype, self._no_data is not None, stored.keep == "any")
        is_plain = self._page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB) and not stored.profile
        if levels.is_light and is_plain and stored.tags:
            # As PQ the highlights are kept, and go the way of any HDR picture.
            stored.tags = linear_as_pq(stored.tags)
            stored.notices.append("its samples go above 1, and were taken as linear HDR light")
            self._was_premultiplied, stored.premultiplied = stored.premultiplied, False
            return levels
        stored.notices += [notice] if notice else []
        return levels._replace(is_light=False)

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
