"""Films a visit through a slow link, and scores it by what is on the screen."""

import base64
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from playwright.sync_api import Page

from bench.common import opened
from bench.link import slow_link
from bench.packets import Conditions, packet_link
from bmmv.compare import psnr
from tests.support.chromium import launch

from .phone import renderers, slowed
from .photos import Pixels
from .scenes import Box, Scene, Speed, Step

Wanted = Callable[[int, Box], Pixels]
"""A photograph as it should look in a box."""

_QUIET_MILLISECONDS = 1500
_FIRST_BYTE = "(performance.timeOrigin + performance.getEntriesByType('navigation')[0].responseStart) / 1000"


class Take(NamedTuple):
    """One step of a visit."""

    seconds: float
    frames: list[tuple[float, bytes]]
    """Seconds since the step began, and the screen as a JPEG."""
    last: Pixels | None
    """The exact screen, if the visitor waited for it."""


@dataclass
class Film:
    takes: list[Take]
    bytes_carried: int
    cpu_seconds: float
    """Of the page's processes, Workers included."""


def progress_of(scene: Scene, step: Step, wanted: Wanted, take: Take, settled: Take) -> list[float]:
    """For each frame, the PSNR gained over flat gray as a share of the final gain, weighted by area."""
    # A viewer has its buttons at the edges.
    part = _middle if len(scene.steps) > 1 else np.asarray
    targets = [(part(wanted(photo, box)), box) for photo, box in step.seen.items()]
    flat = np.array([psnr(target, np.full_like(target, 128)) for target, _ in targets])

    def gains(frame: bytes) -> Any:
        screen = opened(frame)
        return [psnr(target, part(scene.cut(screen, box))) for target, box in targets] - flat

    final, areas = gains(settled.frames[-1][1]), [target.size for target, _ in targets]
    return [np.average((gains(frame) / final).clip(0, 1), weights=areas) for _, frame in take.frames]


def wait_of(take: Take, progress: list[float]) -> float:
    """A speed index: the seconds that the screen spends short of its final picture."""
    times = [0, *(when for when, _ in take.frames), take.seconds]
    return float(np.diff(times) @ (1 - np.array([0, *progress])))


def _middle(pixels: Pixels) -> Pixels:
    """Every other row and column is enough for a mean."""
    down, across = (side // 8 for side in pixels.shape[:2])
    return pixels[down:-down:2, across:-across:2]


@contextmanager
def _window_of(scene: Scene) -> Iterator[Page]:
    with launch("--ignore-certificate-errors", f"--force-device-scale-factor={scene.ratio}") as browser:
        width, height = scene.window
        yield browser.new_page(
            viewport={"width": width, "height": height},
            device_scale_factor=scene.ratio,
            reduced_motion="reduce",
        )


def shoot(
    origin: str,
    path: str,
    scene: Scene,
    speed: Speed | Conditions,
    patient: bool = False,
    slowdown: float = 1,
) -> Film:
    """In a new browser. A `patient` visitor lets every step finish."""
    frames: list[tuple[float, bytes]] = []
    spans: list[tuple[float, float, Pixels | None]] = []
    across = packet_link(origin, speed) if isinstance(speed, Conditions) else slow_link(origin, *speed)
    with across as link, _window_of(scene) as page, slowed(slowdown):
        session = page.context.new_cdp_session(page)

        def keep(frame: dict[str, Any]) -> None:
            frames.append((frame["metadata"]["timestamp"], base64.b64decode(frame["data"])))
            session.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})

        session.on("Page.screencastFrame", keep)
        session.send("Page.startScreencast", {"format": "jpeg", "quality": 98})
        page.wait_for_timeout(700)
        spent = _renderer_seconds()
        for step in scene.steps:
            start, state = _act(page, step.action, f"{link.url}/{path}"), None
            if step.seconds and not patient:
                page.wait_for_timeout(1000 * max(start + step.seconds - time.time(), 0))
                spans.append((start, start + step.seconds, None))
                continue
            while state != (state := (link.bytes_carried, len(frames))):
                page.wait_for_timeout(_QUIET_MILLISECONDS)
            spans.append((start, time.time(), opened(page.screenshot()) if patient else None))
        spent = _renderer_seconds() - spent
        session.send("Page.stopScreencast")
    takes = [
        Take(end - start, [(when - start, shot) for when, shot in sorted(frames) if start < when < end], last)
        for start, end, last in spans
    ]
    return Film(takes, link.bytes_carried, spent)


def _act(page: Page, action: str, url: str) -> float:
    """Returns when the visitor began to wait: for the first page, at its first byte."""
    (verb, *words), start = action.split(), time.time()
    if verb == "open":
        page.goto(url, wait_until="commit")
        return float(page.evaluate(_FIRST_BYTE))
    if verb == "click":
        page.mouse.click(int(words[0]), int(words[1]))
    elif verb == "key":
        page.keyboard.press(words[0])
    else:
        page.evaluate(f"scrollTo(0, {words[0]})")
    return start


def _renderer_seconds() -> float:
    return sum(sum(one.cpu_times()[:2]) for one in renderers())
