"""The gallery's viewer with a large scan, on a host that logs every byte."""

import pytest
from playwright.sync_api import expect

import bmmv
from bmmv_server.library.records import describe
from bmmv_server.pages import exported_view
from tests.browser.helpers import from_png, largest_difference, layout_shift, wait_for_images
from tests.support.gallery import exported_files

WIDTH, HEIGHT = 4096, 3072
STAGE = 1000, 700
CREDIT = "A <b>photographer</b>, CC0"


@pytest.fixture
def record(host, large_encoded):
    record = describe(large_encoded, key="0" * 24, name='Tiles "&".png', notices=["One frame"], credit=CREDIT)
    host.files |= {f"/{path}": content for path, content in exported_files([record]).items()}
    host.files[record.url] = large_encoded.data
    return record


def open_viewer(page, host, record):
    page.goto(f"{host.url}/{exported_view(record.name)}")
    wait_for_layers(page, 1)


def wait_for_layers(page, count):
    expect(page.locator("dialog canvas")).to_have_count(count)
    expect(page.locator("dialog canvas").last).to_have_attribute("aria-busy", "false")


def whole_picture(page):
    return page.locator("dialog canvas").first.bounding_box()


def open_panel(page):
    page.get_by_role("button", name="Download and share").click()
    return page.locator("dialog .panel")


@pytest.mark.slow
def test_from_gallery_to_a_corner_at_full_zoom_no_byte_is_fetched_twice(page, host, record, large_encoded):
    page.goto(host.url)
    wait_for_images(page)
    page.locator("#grid a").click()
    wait_for_layers(page, 1)
    page.evaluate("""() => {
      for (const key of ["1", ...Array(16).fill("ArrowRight"), ...Array(12).fill("ArrowDown")])
        document.activeElement.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
    }""")
    wait_for_layers(page, 2)

    region = (WIDTH - STAGE[0], HEIGHT - STAGE[1], *STAGE)
    expected = bmmv.decode(large_encoded.data[: record.scales["1"]], region=region)
    between_controls = slice(60, 640), slice(60, 940)
    assert largest_difference(from_png(page.screenshot())[between_controls], expected[between_controls]) <= 1
    assert host.sent_twice(record.url) == 0
    assert host.sent(record.url) < record.bytes * 0.75
    fetched = bmmv.info(large_encoded.data).size + host.sent(record.url)
    expect(open_panel(page).locator(".fetched")).to_have_text(f"Fetched {fetched / 1000:.1f} kB so far.")


def test_the_caption_the_credit_and_notices_are_text(page, host, record):
    open_viewer(page, host, record)
    expect(page.locator(".bmmv-text")).to_have_text(f'Tiles "&"{CREDIT}')
    open_panel(page).get_by_text("Details").click()
    expect(page.get_by_text("One frame")).to_be_visible()
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Close").click()
    expect(page).to_have_url(f"{host.url}/index.html")


@pytest.mark.slow
def test_a_pinch_zooms_in_and_out_no_further_than_the_fit(new_page, host, record):
    page = new_page(viewport={"width": 400, "height": 800}, has_touch=True, is_mobile=True)
    open_viewer(page, host, record)
    session = page.context.new_cdp_session(page)
    for reaches, width in [((30, 60, 120), 1600), ((120, 60, 10), 400)]:
        for kind, reach in zip(
            ("touchStart", "touchMove", "touchMove", "touchEnd"), (*reaches, 0), strict=True
        ):
            points = [{"x": 200 + side * reach, "y": 300} for side in (-1, 1) if reach]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        assert whole_picture(page)["width"] == pytest.approx(width, abs=2)


@pytest.mark.slow
def test_the_snippet_works_in_a_page_on_another_origin(page, host, foreign, record):
    open_viewer(page, host, record)
    snippet = open_panel(page).locator("textarea").input_value()
    assert f' src="{host.url}/images/{record.id}.jpg?scale=4"' in snippet
    foreign.files["/index.html"] = f"<!doctype html>{snippet}<p>Text below</p>{snippet}".encode()
    host.script_delay = 0.3
    page.goto(foreign.url)
    wait_for_images(page)
    assert page.get_by_role("img", name=record.name).first.bounding_box()["height"] == 600
    assert layout_shift(page) == 0


def test_a_picture_that_is_gone_is_said_in_words(page, host, record):
    del host.files[record.url]
    page.goto(f"{host.url}/{exported_view(record.name)}")
    expect(page.get_by_role("alert")).to_contain_text("This picture could not be loaded.")
