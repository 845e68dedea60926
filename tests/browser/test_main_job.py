"""A real photograph, through the real server and a slow link, into a real browser."""

import itertools

import skimage.data

import bmmv
from bench.link import slow_link
from bmmv.compare import psnr
from tests.browser.helpers import from_data_url, largest_difference, resized
from tests.support.server import serve

KEEP_PAINTS = """
window.paints = [];
document.addEventListener("progress", ({ target }) => paints.push(target.toDataURL()));
"""


def test_an_uploaded_photograph_sharpens_paint_by_paint_into_pythons_picture(new_page, tmp_path):
    original = skimage.data.coffee()
    page = new_page(viewport={"width": 600, "height": 400})
    page.add_init_script(KEEP_PAINTS)
    with serve(tmp_path) as server, slow_link(server.url, kilobits=160, round_trip=0.1) as link:
        record = server.upload(original)
        stream = server.client.get(record["url"]).content
        page.goto(f"{link.url}/view/{record['id']}")
        page.wait_for_selector("dialog canvas[aria-busy=false]")

    paints = [from_data_url(url) for url in page.evaluate("paints")]
    # Once its album has come, the viewer may paint the same bytes again.
    qualities = [
        value for value, _ in itertools.groupby(psnr(original, resized(p, 600, 400)) for p in paints)
    ]
    assert len(qualities) >= 5
    assert qualities == sorted(qualities)
    assert qualities[-1] > qualities[0] + 3  # The first is better than the placeholder already.
    assert largest_difference(paints[-1], bmmv.decode(stream[: record["scales"]["1"]])) <= 1
