"""Guesses SSIMULACRA 2 from a sample of coefficients, so that a quality means the same for every picture.

Like that metric, it weighs each spot's error against the contrast around it: soft texture needs finer steps
than bold edges on a plain ground. The constants were fitted on the training pictures, for the visual tuning.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..container.header import Header
from ..container.steps import FRACTION_BITS, is_alpha, is_chroma, log_gain
from .sampling import Sample


class _Term(NamedTuple):
    level: int
    """Counted from the displayed scale."""
    chroma: bool
    step: float
    """The band's step, when the tuning's is 1."""
    contrast: float
    """Error hides in texture that is stronger than this, in squared levels."""
    weight: float


_TERMS = (
    _Term(1, False, 1 / 0.42, 105, 15.8),
    _Term(1, True, 1 / 0.28, 236, 10.5),
    _Term(2, False, 1 / 0.64, 181, 13.2),
    _Term(4, False, 1, 1183, 352),
    _Term(4, True, 1 / 0.74, 2161, 24.1),
)
_ERROR = 0.2
"""The most that a coefficient loses, in squared steps."""
_FACTORS = 2 ** np.linspace(-0.8, 0.6, 8)
_BLOCKS = 600
_SCORE_POWER = 0.6276
"""The metric is 100 less ten times this power of its sum of errors."""


def step_factor(header: Header, samples: dict[int, Sample], level: int, step: float, score: float) -> float:
    """What `step` must be multiplied by for the picture, halved `level` times, to get that score."""
    if level + _TERMS[-1].level not in samples:
        return 1.0
    errors = np.zeros(len(_FACTORS))
    for term in _TERMS:
        for squares in _squares(header, samples[level + term.level], level + term.level, term.chroma):
            shown = squares / 4**level
            lost = np.minimum(shown, _ERROR * (term.step * step * _FACTORS[:, None, None]) ** 2).mean(axis=1)
            errors += term.weight * (lost / (shown.mean(axis=0) + term.contrast)).mean(axis=1)
    return float(np.interp(((100 - score) / 10) ** (1 / _SCORE_POWER), errors, _FACTORS))


def _squares(header: Header, sample: Sample, level: int, chroma: bool) -> list[NDArray[np.float64]]:
    """For each channel of that kind: its coefficients' squared error in RGB, by place and block."""
    sample = sample[..., :: max(1, sample.shape[-1] // _BLOCKS)]
    gains = 2.0 ** np.array(
        [[log_gain(header, level, orientation) - FRACTION_BITS] for orientation in range(3)]
    )
    return [
        ((sample[:, channel] * gains) ** 2).reshape(12, -1) * (1 if header.channels >= 3 else 3)
        for channel in range(header.channels)
        if is_chroma(header, channel) == chroma and not is_alpha(header, channel)
    ]
