"""What opening a picture from the gallery and zooming into its corner costs."""

import re
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import bmmv
from bench.common import print_table
from bench.link import Link, slow_link
from bmmv_server.library.records import Record, describe
from tests.support.chromium import launch
from tests.support.gallery import exported_files
from tests.support.nginx import serve_folder

from .photos import mosaic
from .scenes import LINKS

_SHARP = """layers => {
  const all = [...document.querySelectorAll("dialog canvas")];
  return all.length == layers && all.at(-1).ariaBusy == "false";
}"""


@dataclass
class Zoom:
    opening: int
    """Bytes of the stream for the tile and for the whole picture fitted to the screen."""
    zooming: int
    twice: int
    seconds: float
    """From the key that zooms to the finished screen."""


def report_zoom(site: Path, photos: list[Image.Image]) -> None:
    rows = []
    for photo in (photos[1], mosaic(photos)):
        encoded = bmmv.encode_picture(bmmv.read_picture(photo))
        record = describe(encoded, key="0" * 24, name="photo.png")
        for path, content in [*exported_files([record]).items(), (record.url.lstrip("/"), encoded.data)]:
            (site / path).parent.mkdir(parents=True, exist_ok=True)
            (site / path).write_bytes(content)
        with serve_folder(site, "gzip on; gzip_types text/javascript;") as url:
            zoom = zoom_to_corner(url, record)
        shares = [f"{count:,} ({count / record.bytes:.1%})" for count in (zoom.opening, zoom.zooming)]
        rows.append(
            [f"{record.width} x {record.height}", f"{record.bytes:,}", *shares, zoom.seconds, zoom.twice]
        )
    head = ["Picture", "File", "Tile and fitted view", "Then a corner at 1:1", "Which took, s", "Sent twice"]
    print_table("From the gallery to a corner on a 1920 x 1080 screen, in bytes", head, rows)


def zoom_to_corner(url: str, record: Record) -> Zoom:
    with launch() as browser, slow_link(url, *LINKS["400 kbit/s"]) as link:
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.set_default_timeout(120_000)
        page.goto(link.url)
        card = page.locator(f'[data-id="{record.id}"]')
        page.wait_for_function(
            "() => [...document.querySelectorAll('.card img')].every((one) => one.bmmv?.complete)"
        )
        card.locator("a").click()
        page.wait_for_function(_SHARP, arg=1)
        opening = int(_times_sent(link, record).sum())
        began = time.monotonic()
        page.locator(".bmmv-stage").evaluate("""stage => {
          for (const key of ["1", ...Array(60).fill("ArrowLeft"), ...Array(60).fill("ArrowDown")])
            stage.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
        }""")
        page.wait_for_function(_SHARP, arg=2)
        seconds = time.monotonic() - began

    times_sent = _times_sent(link, record)
    return Zoom(opening, int(times_sent.sum()) - opening, int((times_sent > 1).sum()), seconds)


def _times_sent(link: Link, record: Record) -> NDArray[np.uint8]:
    """For each byte of the stream, counted on the wire, where the browser's cache cannot hide anything."""
    times_sent = np.zeros(record.bytes, np.uint8)
    for download in link.downloads:
        for first, last in re.findall(rb"Content-Range: bytes (\d+)-(\d+)/", bytes(download)):
            times_sent[int(first) : int(last) + 1] += 1
    return times_sent
