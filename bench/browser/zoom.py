"""What opening a picture from the gallery and zooming into its corner costs."""

import re
import time
from dataclasses import dataclass

import numpy as np

from bench.link import slow_link
from bmmv_server.records import Record
from tests.support.chromium import launch

from .film import ROUND_TRIP

_SHARP = """layers => {
  const all = [...document.querySelectorAll(".stage bmmv-image")];
  return all.length == layers && all.every((one) => one.complete);
}"""


@dataclass
class Zoom:
    stream_bytes: int
    twice: int
    requests: int
    seconds: float
    """From the key that zooms to the finished screen."""


def zoom_to_corner(url: str, record: Record, kilobits: int) -> Zoom:
    with launch() as browser, slow_link(url, kilobits, ROUND_TRIP) as link:
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.set_default_timeout(120_000)
        page.goto(link.url)
        card = page.locator(f'[data-id="{record.id}"]')
        page.wait_for_function("[...document.querySelectorAll('bmmv-image')].every((one) => one.complete)")
        card.locator("a").click()
        page.wait_for_function(_SHARP, arg=1)
        began = time.monotonic()
        page.locator(".stage").evaluate("""stage => {
          for (const key of ["1", ...Array(60).fill("ArrowLeft"), ...Array(60).fill("ArrowDown")])
            stage.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
        }""")
        page.wait_for_function(_SHARP, arg=2)
        seconds = time.monotonic() - began

    # Counted on the wire, where the browser's cache cannot hide anything. The page held the preview.
    times_sent = np.zeros(record.bytes, np.uint8)
    times_sent[: len(record.preview.rstrip("=")) * 3 // 4] = 1
    pattern = rb"Content-Range: bytes (\d+)-(\d+)/%d\r" % record.bytes
    ranges = [found for download in link.downloads for found in re.findall(pattern, download)]
    for first, last in ranges:
        times_sent[int(first) : int(last) + 1] += 1
    return Zoom(int(times_sent.sum()), int((times_sent > 1).sum()), len(ranges), seconds)
