"""The race, on the real server."""

import re

import numpy as np
import pytest
import skimage.data
from playwright.sync_api import expect

import bmmv
from bmmv.compare import psnr
from tests.browser.helpers import from_data_url, until
from tests.support.server import serve

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("store")) as server:
        server.upload(skimage.data.chelsea(), name="cat.png")
        server.upload(skimage.data.coffee(), name="coffee.png")
        yield server


def lane(page, label):
    return page.locator("figure").filter(has=page.get_by_text(label, exact=True))


def pixels(page, label):
    return from_data_url(lane(page, label).locator("canvas").evaluate("canvas => canvas.toDataURL()"), "RGBA")


def decibels(page, label):
    return float(lane(page, label).locator(".quality").inner_text().removesuffix(" dB"))


def test_the_slider_shows_what_each_format_makes_of_the_same_bytes(new_page, server):
    page = new_page(reduced_motion="reduce")
    page.goto(f"{server.url}/race")
    page.get_by_role("slider").fill("740")
    expect(page.locator("#clock")).to_contain_text("kB")
    stream = server.client.get(server.records()[0]["url"]).content
    kilobytes = float(page.locator("#clock").inner_text().split()[0])
    expected = bmmv.decode(stream[: round(kilobytes * 1000)])
    assert psnr(pixels(page, "BMMV")[..., :3], expected) > 45
    assert decibels(page, "BMMV") == pytest.approx(psnr(bmmv.decode(stream), expected), abs=0.15)
    assert decibels(page, "BMMV") > decibels(page, "Progressive JPEG") > decibels(page, "Baseline JPEG")
    assert pixels(page, "Progressive JPEG")[..., 3].all()
    expect(lane(page, "AVIF").locator(".quality")).to_have_text("nothing")
    assert decibels(page, "BMMV") > decibels(page, "Placeholder, then AVIF") > 15
    for label in ("Baseline JPEG", "WebP"):
        rows = pixels(page, label)[:, 0, 3] > 0
        assert 0.03 < rows.mean() < 0.8
        assert rows[: rows.sum()].all()


def test_no_engine_scores_the_rows_that_a_jpeg_lacks_as_white(any_page, server):
    any_page.goto(f"{server.url}/race")
    until(any_page, lambda: any_page.evaluate("!bytes.disabled"))
    any_page.evaluate("() => { bytes.value = 780; bytes.oninput() }")
    figure = "document.querySelector('[data-url*=false]')"

    def share_of_rows():
        rows = from_data_url(any_page.evaluate(f"{figure}.firstElementChild.toDataURL()"), "RGBA")[..., 3]
        return rows.mean() / 255

    until(any_page, lambda: any_page.evaluate(f"{figure}.querySelector('progress').value") > 0.1)
    assert share_of_rows() < 0.8


def test_it_plays_to_equal_quality_and_names_the_winners(page, server):
    page.goto(f"{server.url}/race")
    page.get_by_label("Link").select_option(label="400 kbit/s")
    page.get_by_label("Picture").select_option(label="cat.png")
    expect(page.get_by_role("img", name="cat.png as WebP")).to_be_visible()
    expect(page.get_by_role("button")).to_have_text("Again")
    seconds = {}
    for label in ("BMMV", "Progressive JPEG", "Baseline JPEG", "WebP", "AVIF", "Placeholder, then AVIF"):
        kilobytes, seconds[label] = map(
            float, re.findall(r"[\d.]+", lane(page, label).locator(".size").inner_text())
        )
        assert seconds[label] == pytest.approx(kilobytes / 50, abs=0.06)
        assert 0 <= decibels(page, label) - decibels(page, "AVIF") < 1.2
    sentence = r"(.+) showed a usable picture first, after .+\. (.+) finished first, after ([\d.]+)"
    _, winner, time = re.match(sentence, page.locator("#result").inner_text()).groups()
    assert seconds[winner] == float(time) == min(seconds.values())
    page.go_back()
    expect(page.get_by_label("Picture").locator(":checked")).to_have_text("coffee.png")
    expect(page.get_by_label("Link")).to_have_value("400")


def test_a_jpeg_loses_nothing_by_a_pictures_transparency(page, server):
    cutout = np.dstack([skimage.data.chelsea(), np.full((300, 451), 255, np.uint8)])[100:200, 100:260]
    cutout[:, 80:, 3] = 0
    record = server.upload(cutout)
    page.goto(f"{server.url}/race?id={record['id']}&link=10000")
    expect(page.get_by_role("button")).to_have_text("Again")
    assert decibels(page, "Progressive JPEG") > decibels(page, "AVIF") - 3


def test_equal_times_are_called_a_tie(page, server):
    def with_a_twin(route):
        text = route.fetch().text()
        (figure,) = re.findall(r'<figure data-format="bmmv".*?</figure>', text, re.DOTALL)
        twin = figure.replace("<b>BMMV", "<b>Twin")
        route.fulfill(body=text.replace(figure, figure + twin), content_type="text/html; charset=utf-8")

    page.route("**/race?*", with_a_twin)
    page.goto(f"{server.url}/race?link=10000")
    expect(page.locator("#result")).to_contain_text(
        "BMMV and Twin showed a usable picture in a tie", timeout=60_000
    )
