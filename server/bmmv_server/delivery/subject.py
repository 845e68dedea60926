"""Guesses where a picture's subject is, for `?focus=auto`. This runs in the pools' processes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import bmmv
from bmmv.imaging import on_white, to_image
from bmmv.renditions.framing import CENTRE, Point

_FULL_SCALE = 255
_SKIN_CB, _SKIN_CR = (77, 127), (133, 173)
"""The range of skin of any shade in YCbCr, after Chai and Ngan (1999)."""
_SKIN_WEIGHT = 2
"""A face is smooth beside hair and clothes, so it needs help to be kept."""
_FAINTEST = 1 / _FULL_SCALE
"""A picture whose best part stands out by less than one level has no subject."""


def find_subject(pixels: "bmmv.Pixels", shares: Point) -> Point:
    """The best centre for a crop that keeps these shares of the width and height of a small picture."""
    saliency = _saliency(pixels)
    return _peak(saliency.mean(axis=0), shares[0]), _peak(saliency.mean(axis=1), shares[1])


def _saliency(pixels: "bmmv.Pixels") -> NDArray[Any]:
    """A subject is in focus, and differs in colour from most of the picture."""
    ycc = np.asarray(on_white(to_image(pixels)).convert("YCbCr"), np.float32)
    around = np.pad(ycc, [(1, 1), (1, 1), (0, 0)], "edge")
    neighbours = around[:-2, 1:-1] + around[2:, 1:-1] + around[1:-1, :-2] + around[1:-1, 2:]
    detail = np.abs(4 * ycc - neighbours).sum(axis=2)
    contrast = np.linalg.norm(ycc - np.median(ycc, axis=(0, 1)), axis=2)
    # Their geometric mean is small for a bright but empty sky, and for a busy but even lawn.
    saliency = (detail + np.sqrt(detail * contrast)) / _FULL_SCALE
    cb, cr = ycc[..., 1], ycc[..., 2]
    is_skin = (cb == cb.clip(*_SKIN_CB)) & (cr == cr.clip(*_SKIN_CR))
    return np.asarray(np.where(is_skin, _SKIN_WEIGHT * saliency, saliency))


def _peak(profile: NDArray[Any], share: float) -> float:
    """Where a window holds the most. It tapers, so that a small subject ends in the middle of the crop."""
    excess = profile - profile.min()
    if share >= 1 or excess.max() < _FAINTEST:
        return CENTRE[0]
    reach = max(round(share * len(profile) / 2), 1)
    window = 1 - np.linspace(-1, 1, 2 * reach + 1) ** 2
    scores = np.convolve(excess, window)[reach:-reach]
    return (int(scores.argmax()) + 0.5) / len(profile)
