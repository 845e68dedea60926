"""Films a page as it loads through a slow link, and scores every format by what is on the screen."""

import base64
import io
import time
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from PIL import Image

from bench.link import slow_link
from bmmv.compare import psnr
from tests.support.chromium import launch

from .photos import COUNT, SHOWN, Pixels

ROUND_TRIP = 0.4
RECOGNISABLE = 20
LONGEST = 90
"""Seconds, after which a run is given up."""

_COLUMNS, _GAP = 4, 8
SCREEN = (_COLUMNS * (SHOWN[0] + _GAP) + _GAP, COUNT // _COLUMNS * (SHOWN[1] + _GAP) + _GAP)
_ALL_LOADED = (
    f"[...document.querySelectorAll('img, bmmv-image')].filter(one => one.complete).length == {COUNT}"
)


def grid_page(tags: Sequence[str], head: str = "") -> str:
    style = (
        f"body{{display:grid;grid-template-columns:repeat({_COLUMNS},{SHOWN[0]}px);"
        f"grid-auto-rows:{SHOWN[1]}px;gap:{_GAP}px;margin:{_GAP}px}}"
    )
    return f'<!doctype html>{head}<link rel="icon" href="data:,"><style>{style}</style>{"".join(tags)}'


@dataclass
class Frame:
    seconds: float
    png: bytes
    references: Sequence[Pixels]

    def picture(self) -> Image.Image:
        return Image.open(io.BytesIO(self.png)).convert("RGB")

    @cached_property
    def scores(self) -> list[float]:
        screen = np.asarray(self.picture())
        scores = []
        for number, reference in enumerate(self.references):
            row, column = divmod(number, _COLUMNS)
            left, top = _GAP + column * (SHOWN[0] + _GAP), _GAP + row * (SHOWN[1] + _GAP)
            scores.append(psnr(reference, screen[top : top + SHOWN[1], left : left + SHOWN[0]]))
        return scores


@dataclass
class Film:
    frames: list[Frame]
    loaded: float | None
    """When the last picture had all that it was going to fetch, if the run lasted so long."""
    bytes_carried: int

    def when_all_reach(self, decibels: float) -> float | None:
        """Pictures only improve as they load, so few frames need scoring."""
        first = bisect_left(self.frames, decibels, key=lambda frame: min(frame.scores))
        return self.frames[first].seconds if first < len(self.frames) else None

    def at(self, seconds: float) -> Frame | None:
        return next((frame for frame in reversed(self.frames) if frame.seconds <= seconds), None)


def shoot(
    url: str, path: str, kilobits: int, references: Sequence[Pixels], at_least: float = LONGEST
) -> Film:
    """Runs until the page has loaded or, after `at_least` seconds, until every picture is recognisable."""
    frames: list[Frame] = []
    with launch() as browser, slow_link(url, kilobits, ROUND_TRIP) as link:
        page = browser.new_page(viewport={"width": SCREEN[0], "height": SCREEN[1]})
        # A visitor's browser is running already; a tab's first navigation would add a process's start.
        page.goto(f"{url}/blank.html")
        session = page.context.new_cdp_session(page)

        def keep(frame: dict[str, Any]) -> None:
            frames.append(
                Frame(frame["metadata"]["timestamp"] - began, base64.b64decode(frame["data"]), references)
            )
            session.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})

        session.on("Page.screencastFrame", keep)
        began = time.time()
        session.send("Page.startScreencast", {"format": "png"})
        page.goto(f"{link.url}/{path}", wait_until="commit")
        loaded = None
        while not loaded and (seconds := time.time() - began) < LONGEST:
            if page.evaluate(_ALL_LOADED):
                loaded = seconds
            elif seconds > at_least and frames and min(frames[-1].scores) >= RECOGNISABLE:
                break
            page.wait_for_timeout(100 if seconds < at_least else 1000)
        session.remove_listener("Page.screencastFrame", keep)
        last = Frame(time.time() - began, page.screenshot(), references)
        return Film([*frames, last], loaded, link.bytes_carried)
