"""Runs the codecs on one picture: sizes and scores on all cores, then timings one at a time."""

import math
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from threading import Event
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from .._base.errors import OptionError
from .._base.pixels import Pixels
from ._entrants import LOSSLESS, LOSSY, Entrant, Fit
from ._metrics import psnr, ssim
from ._subject import Subject

_CURVE_RATES = (0.125, 0.25, 0.5, 1.0, 2.0)
_BEYOND = 1.25
"""The curves go this much past the highest rate, so that the tables never extrapolate."""


class Point(NamedTuple):
    size: int
    psnr: float
    ssim: float
    crop: Pixels


@dataclass
class Result:
    """One codec on one picture."""

    points: dict[float, Point] = field(default_factory=dict)
    """By bits per pixel. A rate below the codec's smallest file is missing."""
    encode_seconds: float | None = None
    decode_seconds: float | None = None
    lossless_size: int | None = None

    def curve(self, metric: str) -> list[tuple[float, float]]:
        """Bytes and scores, rising. An exact picture has no PSNR to draw."""
        points = {(point.size, getattr(point, metric)) for point in self.points.values()}
        return sorted((size, score) for size, score in points if math.isfinite(score))

    def score(self, metric: str, rate: float, budget: int) -> float | None:
        """At the budget itself: a file's own score would be unfair to a codec whose sizes are far apart."""
        if rate not in self.points:
            return None
        if math.isinf(getattr(self.points[rate], metric)):
            return math.inf
        sizes, scores = zip(*self.curve(metric), strict=True)
        return float(np.interp(math.log(budget), np.log(sizes), scores))


def rates_with(crop_rates: Sequence[float]) -> list[float]:
    return sorted({*_CURVE_RATES, *crop_rates})


def budget_at(subject: Subject, rate: float) -> int:
    return max(1, int(rate * subject.area / 8))


def steps_for(names: Sequence[str], crop_rates: Sequence[float]) -> int:
    """How often `measure` calls `step`."""
    return sum((len(rates_with(crop_rates)) + 2) * (name in LOSSY) + (name in LOSSLESS) for name in names)


def measure(
    subject: Subject, names: Sequence[str], crop_rates: Sequence[float], step: Callable[[], None]
) -> dict[str, Result]:
    """Timings are taken at the highest of `crop_rates`."""
    rates, stopped = rates_with(crop_rates), Event()
    rates.append(_BEYOND * rates[-1])
    results = {name: Result() for name in names}
    entrants = {
        name: LOSSY[name](subject.pixels, budget_at(subject, rates[-1])) for name in names if name in LOSSY
    }
    timed: dict[str, Fit] = {}

    def sweep(name: str) -> None:
        if name in LOSSLESS:
            with suppress(OptionError):
                results[name].lossless_size = len(LOSSLESS[name](subject.pixels))
            step()
        for rate in rates if name in LOSSY else ():
            if stopped.is_set():
                return
            if fit := _fit(entrants[name], budget_at(subject, rate)):
                results[name].points[rate] = _score(subject, fit.data, entrants[name].decode(fit.data))
                if rate == max(crop_rates):
                    timed[name] = fit
            step()

    # Idle BLAS threads spin, which would count as the codecs' time.
    with threadpool_limits(1):
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            try:
                # The papers' searches are the longest, so they start first.
                list(pool.map(sweep, reversed(names)))
            finally:
                stopped.set()
        for name, entrant in entrants.items():
            if name in timed:
                _time(results[name], entrant, timed[name])
            step()
    return results


def _fit(entrant: Entrant, budget: int) -> Fit | None:
    try:
        return entrant.fit(budget)
    except OptionError:
        return None


def _score(subject: Subject, data: bytes, decoded: Pixels) -> Point:
    scores = psnr(subject.pixels, decoded), ssim(subject.pixels, decoded)
    return Point(len(data), *scores, decoded[subject.window].copy())


def _time(result: Result, entrant: Entrant, fit: Fit) -> None:
    start = time.process_time()
    fit.redo()
    middle = time.process_time()
    entrant.decode(fit.data)
    result.encode_seconds, result.decode_seconds = middle - start, time.process_time() - middle
