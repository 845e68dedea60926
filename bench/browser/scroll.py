"""Scrolls through 500 pictures, watching the frames and the memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.common import memory_bytes
from tests.support.chromium import launch

from .film import SCREEN

_SCROLL = """async () => {
  const gaps = [];
  let before = await new Promise(requestAnimationFrame);
  while (scrollY + innerHeight < document.documentElement.scrollHeight - 1) {
    const now = await new Promise(requestAnimationFrame);
    scrollBy(0, 2.5 * (now - before));
    gaps.push(now - before);
    before = now;
  }
  return gaps;
}"""


@dataclass
class Scroll:
    slow_frames: float
    """The share of frames that took longer than two at 60 Hz."""
    worst_frame: float
    megabytes: float


def scroll_through(url: str) -> Scroll:
    """At 2,500 pixels a second, on an unlimited link. The memory is the peak of the page's process."""
    with launch() as browser:
        page = browser.new_page(viewport={"width": SCREEN[0], "height": SCREEN[1]})
        page.goto(url)
        page.wait_for_function("document.querySelector('img, bmmv-image').complete")
        gaps = np.array(page.evaluate(_SCROLL))
        processes: Any = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
        peak = max(memory_bytes("VmHWM", one["id"]) for one in processes if one["type"] == "renderer")
    return Scroll(float((gaps > 34).mean()), float(gaps.max()), peak / 1024 / 1000)
