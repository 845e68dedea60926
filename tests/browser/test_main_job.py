"""A real photograph, through the real server and a slow link, into a real browser."""

import itertools

import skimage.data

import bmmv
from bench.link import slow_link
from bmmv.compare import psnr
from tests.browser.helpers import from_data_url, largest_difference, resized, show, wait_for_loads
from tests.support.server import serve

KEEP_PAINTS = """
window.paints = [];
document.addEventListener("progress", ({ target }) => paints.push(target.canvas.toDataURL()), true);
"""


def test_an_uploaded_photograph_sharpens_paint_by_paint_into_pythons_picture(new_page, host, tmp_path):
    original = skimage.data.coffee()
    page = new_page(viewport={"width": 1200, "height": 700})
    page.add_init_script(KEEP_PAINTS)
    with serve(tmp_path) as server, slow_link(server.url, kilobits=160, round_trip=0.1) as link:
        record = server.upload(original)
        stream = server.client.get(record["url"]).content
        element = f'<bmmv-image src="{link.url}{record["url"]}" width=600 height=400></bmmv-image>'
        show(page, host, element)
        wait_for_loads(page)

    paints = [from_data_url(url) for url in page.evaluate("paints")]
    qualities = [
        value for value, _ in itertools.groupby(psnr(original, resized(p, 600, 400)) for p in paints)
    ]
    assert len(qualities) >= 5
    assert qualities == sorted(qualities)
    assert qualities[-1] > qualities[0] + 8
    assert largest_difference(paints[-1], bmmv.decode(stream[: record["scales"]["1"]])) <= 1
