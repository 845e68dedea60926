"""Reads a site's story in Chromium, and measures what the host sent and what the screen showed."""

import io
import re
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np
from PIL import Image
from playwright.sync_api import Browser, Page

from bench.quality import ssimulacra2
from tests.support.nginx import run_nginx

_TYPES = (
    "text/html html; text/css css; text/javascript js; application/wasm wasm; application/json json; "
    "application/xml xml; image/jpeg jpg; image/webp webp;"
)
_PICTURE = re.compile(r"\.(jpg|webp|bmmv)$")
_QUIET_SECONDS = 0.8
"""A page that has asked for nothing for so long is taken to have what it wants."""


class Visit(NamedTuple):
    picture_bytes: int
    all_bytes: int
    look: float
    """The mean SSIMULACRA 2 of the pictures on the screen, against the photographs reduced by Lanczos."""
    routed: bool
    """Whether a script, and not the browser, went from the home page to the story."""


def visit(
    browser: Browser, site: Path, port: int, photos: Sequence[Image.Image], *, from_home: bool
) -> Visit:
    log = site.with_suffix(".log")
    log.write_text("")
    block = f"""
        types {{ {_TYPES} }} default_type application/octet-stream; log_format sent "$body_bytes_sent $uri";
        gzip on; gzip_comp_level 9; gzip_types text/css text/javascript application/wasm application/json;
        server {{ listen 127.0.0.1:{port}; root "{site}"; access_log "{log}" sent; expires 10m; }}"""
    with (
        run_nginx(block, port) as url,
        browser.new_context(viewport={"width": 1280, "height": 800}) as context,
    ):
        page = context.new_page()
        page.goto(f"{url}/" if from_home else f"{url}/story/")
        if from_home:
            _settle(page, log)
            page.evaluate("window.enteredHere = true")
            page.get_by_role("link", name="The story").click()
            page.wait_for_url("**/story/")
        looks = [_look(page, log, number, photo) for number, photo in enumerate(photos)]
        routed = page.evaluate("'enteredHere' in window")
    sent = [line.split(" ", 1) for line in log.read_text().splitlines()]
    pictures = sum(int(size) for size, path in sent if _PICTURE.search(path))
    return Visit(pictures, sum(int(size) for size, _ in sent), mean(looks), routed)


def _look(page: Page, log: Path, number: int, photo: Image.Image) -> float:
    image = page.locator(f'img[alt="{number}"]')
    # Twice, since a picture with no width and height has no box until it loads.
    for _ in range(2):
        image.evaluate("image => image.scrollIntoView({block: 'center', behavior: 'instant'})")
        page.wait_for_function(
            "image => image.complete && (image.bmmv?.complete ?? true)", arg=image.element_handle()
        )
    _settle(page, log)
    edges = image.evaluate("image => image.getBoundingClientRect().toJSON()")
    # Chromium snaps a picture's edges to whole pixels.
    left, top, right, bottom = (int(edges[side] + 0.5) for side in ("left", "top", "right", "bottom"))
    shown = Image.open(io.BytesIO(page.screenshot())).convert("RGB").crop((left, top, right, bottom))
    return ssimulacra2(np.asarray(photo.resize(shown.size, Image.Resampling.LANCZOS)), np.asarray(shown))


def _settle(page: Page, log: Path) -> None:
    page.wait_for_timeout(1000 * _QUIET_SECONDS)
    while time.time() - log.stat().st_mtime < _QUIET_SECONDS:
        page.wait_for_timeout(100)
