"""One scene, built each way and filmed on each link."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import mean

import numpy as np
from PIL import Image

from .entrants import RIVALS, build_ours, build_rival, looks, take_our_placeholders
from .film import Film, Wanted, progress_of, shoot, wait_of
from .host import serve_over_http2
from .photos import Pixels
from .scenes import LINKS, Box, Scene, Speed

OURS = "BMMV"
NO_LIMIT = Speed(100_000, 0.002)


@dataclass
class Run:
    film: Film
    waits: list[float]
    """By step."""

    @property
    def wait(self) -> float:
        return sum(self.waits)


@dataclass
class Race:
    score: float
    """The mean SSIMULACRA 2 of our final pictures, which the rivals match picture by picture."""
    runs: dict[str, dict[str, Run]]
    """By link and entrant."""

    def standing(self, link: str) -> float:
        """Our wait over the best rival's."""
        runs = self.runs[link]
        return runs[OURS].wait / min(run.wait for name, run in runs.items() if name != OURS)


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
    return Run(
        film, [wait_of(take, progress_of(scene, step, wanted, take, end)) for step, take, end in steps]
    )


def race(
    folder: Path,
    scene: Scene,
    photos: Sequence[Image.Image],
    links: Sequence[str],
    repeats: int,
    same_placeholders: bool = False,
) -> Race:
    """The entrants take turns, and each keeps the median of its `repeats`."""
    wanted = wanted_of(scene, photos)
    build_ours(folder / "ours", scene, photos)
    pages = {OURS: "ours/index.html"} | {name: f"{one.suffix}/index.html" for name, one in RIVALS.items()}
    with serve_over_http2(folder) as origin:
        settled = {OURS: shoot(origin, pages[OURS], scene, NO_LIMIT, patient=True)}
        scores = scores_of(scene, wanted, settled[OURS])
        for name, rival in RIVALS.items():
            build_rival(folder / rival.suffix, scene, rival, wanted, scores)
            if same_placeholders:
                take_our_placeholders(folder / rival.suffix, folder / "ours")
            settled[name] = shoot(origin, pages[name], scene, NO_LIMIT, patient=True)
        result = Race(mean(scores.values()), {})
        for link in links:
            runs: dict[str, list[Run]] = {name: [] for name in pages}
            for name in [*pages] * repeats:
                film = shoot(origin, pages[name], scene, LINKS[link])
                runs[name].append(scored(scene, wanted, film, settled[name]))
            result.runs[link] = {
                name: sorted(some, key=lambda run: run.wait)[repeats // 2] for name, some in runs.items()
            }
    return result
