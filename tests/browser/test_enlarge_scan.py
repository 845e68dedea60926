"""`bmmv site --enlarge` on a link to a picture that is too large to read whole."""

import numpy as np
import pytest

import bmmv
from bmmv.compare import psnr
from tests.browser.helpers import box_of, from_png, until, wait_for_images
from tests.browser.sites import ROCKET, convert, originals_fetched, stream_of
from tests.browser.test_enlarge import SHARP

WIDTH, HEIGHT = 6400, 5300


@pytest.mark.slow
def test_a_zoom_fetches_only_its_region(page, host, tmp_path):
    scan = np.pad(ROCKET, [(0, HEIGHT), (0, WIDTH), (0, 0)], "symmetric")[:HEIGHT, :WIDTH]
    link = "<a href=img/scan.png><img src=img/scan.png width=300></a>"
    host.files |= convert(tmp_path, {"scan": scan}, {"index": link}, "--enlarge")
    stream = stream_of(host, "scan")
    page.goto(f"{host.url}/made/index.html")
    wait_for_images(page)
    page.click("a")
    page.wait_for_function(SHARP)
    page.mouse.dblclick(400, 300)
    until(page, lambda: round(box_of(page, "dialog canvas")[2]) == WIDTH)
    page.wait_for_function(f"document.querySelectorAll('dialog canvas').length == 2 && {SHARP}")
    left, top, _, _ = map(round, box_of(page, "dialog canvas"))
    expected = bmmv.decode(host.files[stream], region=(70 - left, 70 - top, 860, 560))
    assert psnr(expected, from_png(page.screenshot())[70:630, 70:930]) > 45
    assert host.sent(stream) < len(host.files[stream]) / 4
    assert originals_fetched(host) == []
