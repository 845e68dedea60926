"""The encoder's choices, none of them part of the format: axes, steps, and where each scale ends."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.threads import Run
from ..._pictures.raster import Raster
from ..container.header import WEIGHTED_LEVELS, Header, count_scales
from ..container.steps import CODES_PER_OCTAVE, HORIZONTAL, UNIT_STEP_CODE, band_floor, step_of
from ..transform.colour import AXIS_BITS
from .priorities import Delay, ScaleTargets
from .sampling import Sample
from .score_model import step_factor


class Tuning(NamedTuple):
    luma: tuple[float, ...]
    """How much an error counts at levels 1, 2, 3 and above."""
    chroma: tuple[float, ...]
    final_step: float
    """Where a stream ends by default, in 8-bit levels, for a weight of 1."""
    quality_steps: tuple[float, ...]
    """The final step at which the training pictures' mean SSIMULACRA 2 is each of `_QUALITIES`."""
    axes: tuple[int, ...]
    """The header's matrix from channels to RGB; empty to fit one to each picture."""
    restoration: int
    thumbnail_steps: tuple[float, ...]
    """The root's step, over the scale, at which scales 2, 4, 8... are good enough. The last one repeats."""
    display_weights: tuple[float, ...]
    """How much a level's errors count on a display of each of `_DISPLAY_OCTAVES`; empty for no delays."""


# Searched for on the training pictures: "visual" for SSIMULACRA 2, with some regard for PSNR.
TUNINGS = {
    "visual": Tuning(
        luma=(0.42, 0.64, 0.88, 1),
        chroma=(0.28, 0.42, 0.57, 0.74),
        final_step=4.4,
        quality_steps=(90, 52, 32, 23.5, 15.7, 9.6, 6.7, 4, 1.5, 0.4),
        axes=(74, 116, -31, 74, -88, -31, 74, 14, 125),
        restoration=12,
        thumbnail_steps=(10.5, 11, 11),
        display_weights=(0.17, 0.33, 0.4, 0.56, 0.65, 0.88, 1),
    ),
    "psnr": Tuning(
        luma=(1, 1, 1, 1),
        chroma=(1, 1, 1, 1),
        final_step=3,
        quality_steps=(105, 63, 40, 30.6, 21.7, 13.6, 9.8, 6, 2.5, 0.5),
        axes=(),
        restoration=48,
        thumbnail_steps=(18, 17, 17),
        display_weights=(),
    ),
}

_QUALITIES = (1, 30, 50, 60, 70, 80, 85, 90, 95, 100)
_MODELLED_SCORES = (50, 85)
_THUMBNAIL_QUALITY = 74
"""What `thumbnail_steps` give."""
_DISPLAY_OCTAVES = np.array([0, 0.6, 1, 1.6, 2, 3, 4])
"""log2 of the displayed pixels for each of a level's samples, along a side. At 0 the level does not show."""
_DELAY_STEP = 1.35
"""The delays suit a visitor who stops at this many times a scale's last step. Searched for."""
OPPONENT_AXES = np.array([[1, 1, 1], [1, 0, -1], [-1, 2, -1]]).T / np.sqrt([3, 2, 6])
_AXIS_SAMPLES = 50_000
_GAIN_PER_BYTE = 2.0
"""What the last bytes of a plane buy, in squared thresholds."""
_MOST_MAGNITUDE_BITS = 28


def at_quality(tuning: Tuning, quality: float) -> Tuning:
    """Puts the end of the stream, and of each scale, at that SSIMULACRA 2 score for a typical picture."""
    step, usual = _step_at(tuning, quality), _step_at(tuning, _THUMBNAIL_QUALITY)
    steps = tuple(thumbnail * step / usual for thumbnail in tuning.thumbnail_steps)
    return tuning._replace(final_step=step, thumbnail_steps=steps)


def _step_at(tuning: Tuning, quality: float) -> float:
    return math.exp(np.interp(quality, _QUALITIES, np.log(tuning.quality_steps)))


def _thumbnail_step(tuning: Tuning, level: int) -> float:
    return tuning.thumbnail_steps[min(level, len(tuning.thumbnail_steps)) - 1]


def fit_to_content(tuning: Tuning, quality: float, header: Header, samples: dict[int, Sample]) -> Tuning:
    """Moves the steps of `at_quality` from a typical picture's to this one's, scale by scale."""
    score = min(max(quality, _MODELLED_SCORES[0]), _MODELLED_SCORES[1])
    depth_factor = tuning.final_step / _step_at(tuning, quality)
    samples = {level: sample / np.float32(depth_factor) for level, sample in samples.items()}
    whole, *reduced = (
        step_factor(header, samples, level, _step_at(tuning, score), score)
        for level in range(count_scales(header.width, header.height) + 1)
    )
    steps = tuple(_thumbnail_step(tuning, level) * factor for level, factor in enumerate(reduced, 1))
    return tuning._replace(final_step=tuning.final_step * whole, thumbnail_steps=steps)


def fit_to_range(tuning: Tuning, raster: Raster, run: Run) -> Tuning:
    """Steps for a 16-bit picture follow the range that it uses, which for a CT slice is a small part."""
    if raster.depth == 8:
        return tuning
    factor = max(1, int(np.ptp([(slab.min(), slab.max()) for _, slab in raster.slabs(run)])) / 255)
    steps = tuple(step * factor for step in tuning.thumbnail_steps)
    return tuning._replace(final_step=tuning.final_step * factor, thumbnail_steps=steps)


def choose_axes(raster: Raster, tuning: Tuning, run: Run) -> tuple[int, ...]:
    """The matrix from channels to RGB, as the header stores it."""
    if raster.channels < 3:
        return ()
    unit = 1 << AXIS_BITS
    return tuning.axes or tuple(
        int(n) for n in np.rint(_principal_axes(raster, run) * unit).clip(1 - unit, unit - 1).flat
    )


def _principal_axes(raster: Raster, run: Run) -> np.ndarray:
    """The axes of the picture's details: its large areas of colour cost few bytes on any axes."""
    stride = max(2, math.isqrt(raster.width * raster.height // _AXIS_SAMPLES))
    sample = np.concatenate(
        [slab[-top % stride :: stride, ::stride, :3].astype(np.float64) for top, slab in raster.slabs(run)]
    )
    changes = np.concatenate([np.diff(sample, axis=axis).reshape(-1, 3) for axis in (0, 1)])
    # Bytes grow with the logarithm of a change, so strong edges must not decide alone.
    changes /= np.sqrt(np.linalg.norm(changes, axis=1, keepdims=True) + 1)
    tie_break = OPPONENT_AXES * [3e-3, 2e-3, 1e-3] @ OPPONENT_AXES.T
    axes = np.linalg.eigh(changes.T @ changes + tie_break)[1][:, ::-1]
    return axes * np.where(np.sum(axes * OPPONENT_AXES, axis=0) < 0, -1, 1)  # type: ignore[no-any-return]


def step_codes(header: Header, tuning: Tuning, step: float) -> tuple[int, ...]:
    """The header's codes for a base `step`, which is in levels of RGB."""
    step = max(step, _finest_step(header))
    if header.channels < 3:
        return tuple(_code_of(step / math.sqrt(3) / weight) for weight in tuning.luma)
    return tuple(_code_of(step / weight) for weight in tuning.luma + tuning.chroma)


def _finest_step(header: Header) -> float:
    """Keeps the largest mean, in steps, within the coder's 32-bit magnitudes."""
    return math.sqrt(header.width * header.height) * 2.0 ** (
        header.depth + 4 + header.wide_gamut - _MOST_MAGNITUDE_BITS
    )


def _code_of(step: float) -> int:
    near = UNIT_STEP_CODE + round(CODES_PER_OCTAVE * math.log2(step))
    return min(max(min(near - 1, near, near + 1, key=lambda code: abs(step_of(code) - step)), 0), 255)


def scale_targets(header: Header, tuning: Tuning) -> ScaleTargets:
    """The stream serves ever larger displays in turn, each with the mix of levels that suits it."""
    if header.lossless:
        unit = 2 * math.sqrt(3) / (1 << band_floor(header, 2, 0, HORIZONTAL))
    else:
        unit = step_of(header._coding.steps[WEIGHTED_LEVELS - 1]) * (
            math.sqrt(3) if header.channels < 3 else 1
        )
    levels = range(1, count_scales(header.width, header.height) + 1)
    steps = {level: _thumbnail_step(tuning, level) * (1 << level) / unit for level in levels}
    delays = {level: _delay(tuning, level, steps[level]) for level in levels if tuning.display_weights}
    return ScaleTargets([_GAIN_PER_BYTE * step**2 for step in steps.values()], delays)


def _delay(tuning: Tuning, level: int, last_step: float) -> Delay:
    """Puts a level's bytes where they serve the displays that show it, from the largest to the smallest.

    `last_step` is the root's step at the end of the largest scale that does not show the level.
    """
    full_weight = tuning.luma[min(level, WEIGHTED_LEVELS) - 1]
    # For each display: the step at which its visitor stops, and the share of the level's errors that shows.
    stops = _DELAY_STEP * last_step / 2**_DISPLAY_OCTAVES
    shares = np.minimum(np.divide(tuning.display_weights, full_weight), 1)
    # A gain is a squared error, so it shrinks by the share's square. These bytes arrive just as it stops.
    priorities, factors = _GAIN_PER_BYTE * (stops / shares) ** 2, 1 / shares**2
    # Reversed views would be another type to numba, which would compile the kernel again for them.
    return Delay(np.log(priorities)[::-1].copy(), np.log(factors)[::-1].copy())
