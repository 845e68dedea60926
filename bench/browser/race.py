"""One scene, built each way and filmed on each link."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import mean, median

import numpy as np
from PIL import Image

from bench.packets import Conditions

from .entrants import RIVALS, build_ours, build_rival, looks
from .film import Film, Wanted, progress_of, shoot, wait_of
from .host import serve_over_http2
from .photos import Pixels
from .scenes import LINKS, Box, Scene, Speed

OURS = "BMMV"
_MOST_STEADY_RUNS = 3
"""On a link that neither loses packets nor fades, runs hardly differ."""
NO_LIMIT = Speed(100_000, 0.002)


@dataclass
class Run:
    waits: list[float]
    """By step."""
    bytes_carried: int
    cpu_seconds: float

    @property
    def wait(self) -> float:
        return sum(self.waits)


@dataclass
class Race:
    score: float
    """The mean SSIMULACRA 2 of our final pictures, which the rivals match picture by picture."""
    runs: dict[str, dict[str, list[Run]]]
    """By link and entrant."""

    def standing(self, link: str) -> float:
        """Our median wait over the best rival's."""
        waits = {name: median(run.wait for run in runs) for name, runs in self.runs[link].items()}
        return waits.pop(OURS) / min(waits.values())


def wanted_of(scene: Scene, photos: Sequence[Image.Image]) -> Wanted:
    def wanted(number: int, box: Box) -> Pixels:
        size = box.width * scene.ratio, box.height * scene.ratio
        return np.asarray(photos[number].resize(size, Image.Resampling.LANCZOS))

    return cache(wanted)


def scores_of(scene: Scene, wanted: Wanted, settled: Film) -> dict[tuple[int, int], float]:
    return {
        (number, box.width): looks(wanted(number, box), scene.cut(take.last, box))
        for step, take in zip(scene.steps, settled.takes, strict=True)
        for number, box in step.seen.items()
        if take.last is not None
    }


def scored(scene: Scene, wanted: Wanted, film: Film, settled: Film) -> Run:
    steps = zip(scene.steps, film.takes, settled.takes, strict=True)
    waits = [wait_of(take, progress_of(scene, step, wanted, take, end)) for step, take, end in steps]
    return Run(waits, film.bytes_carried, film.cpu_seconds)


def race(
    folder: Path,
    scene: Scene,
    photos: Sequence[Image.Image],
    links: Sequence[str],
    repeats: int,
    slowdown: float = 1,
) -> Race:
    """The entrants take turns."""
    wanted = wanted_of(scene, photos)
    build_ours(folder / "ours", scene, photos)
    pages = {OURS: "ours/index.html"} | {name: f"{one.suffix}/index.html" for name, one in RIVALS.items()}
    with serve_over_http2(folder) as origin:
        settled = {OURS: shoot(origin, pages[OURS], scene, NO_LIMIT, patient=True)}
        scores = scores_of(scene, wanted, settled[OURS])
        for name, rival in RIVALS.items():
            build_rival(folder / rival.suffix, scene, rival, wanted, scores, folder / "ours")
            settled[name] = shoot(origin, pages[name], scene, NO_LIMIT, patient=True)
        result = Race(mean(scores.values()), {})
        for link in links:
            speed, result.runs[link] = LINKS[link], {name: [] for name in pages}
            by_luck = isinstance(speed, Conditions) and (speed.loss or speed.dead_seconds)
            for name in [*pages] * (repeats if by_luck else min(repeats, _MOST_STEADY_RUNS)):
                film = shoot(origin, pages[name], scene, speed, slowdown=slowdown)
                result.runs[link][name].append(scored(scene, wanted, film, settled[name]))
    return result
