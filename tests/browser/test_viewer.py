"""The zoom viewer, on a host that logs every byte."""

from datetime import UTC, datetime

import numpy as np
import pytest
from playwright.sync_api import expect

import bmmv
from bmmv_server import pages
from bmmv_server.library.records import describe
from tests.browser.helpers import from_png, largest_difference, layout_shift, painted, wait_for_images

WIDTH, HEIGHT = 4096, 3072
STAGE = {"width": 670, "height": 700}


@pytest.fixture
def record(host, large_encoded):
    record = describe(
        large_encoded, key="0" * 24, name='Tiles "&".png', created=datetime.now(UTC), notices=[], credit=None
    )
    host.files |= {f"/{path}": content for path, content in pages.static_site([record])}
    host.files[record.url] = large_encoded.data
    return record


def open_viewer(page, host, record):
    page.goto(f"{host.url}/view/{record.id}.html")
    expect(page.locator(".stage bmmv-image")).to_have_js_property("complete", True)


def region_in_view(page):
    """Once the view has come to rest and is complete."""
    page.wait_for_function("""() => {
      const [, detail, ...more] = document.querySelectorAll(".stage bmmv-image");
      if (!detail?.complete || more.length || !detail.style.transform.endsWith("scale(1)")) return false;
      const [inner, outer] = [detail, detail.parentNode].map((one) => one.getBoundingClientRect());
      return inner.width < outer.width || (inner.left < outer.left + 1 && inner.right > outer.right - 1 &&
        inner.top < outer.top + 1 && inner.bottom > outer.bottom - 1);
    }""")
    return tuple(map(int, page.locator(".stage bmmv-image").last.get_attribute("region").split(",")))


@pytest.mark.slow
def test_from_gallery_to_a_corner_at_full_zoom_no_byte_is_fetched_twice(page, host, record, large_encoded):
    page.goto(host.url)
    wait_for_images(page)
    page.locator("#grid a").click()
    expect(page.locator(".stage bmmv-image")).to_have_js_property("complete", True)
    page.keyboard.press("1")
    for key in ["ArrowRight"] * 16 + ["ArrowDown"] * 12:
        page.keyboard.press(key)

    region = region_in_view(page)
    assert region == (WIDTH - STAGE["width"], HEIGHT - STAGE["height"], *STAGE.values())
    expected = bmmv.decode(large_encoded.data[: record.scales["1"]], region=region)
    assert largest_difference(painted(page), expected) <= 1
    assert largest_difference(from_png(page.locator(".stage").screenshot())[:600], expected[:600]) <= 1
    assert host.sent_twice(record.url) == 0
    assert host.sent(record.url) < record.bytes / 2
    expect(page.locator(".fetched")).to_have_text(
        f"{(bmmv.info(large_encoded.data).size + host.sent(record.url)) / 1000:.1f} kB"
    )


def test_keys_go_from_the_smallest_size_to_single_pixels(page, host, record):
    open_viewer(page, host, record)
    page.keyboard.press("8")
    assert region_in_view(page) == (0, 0, WIDTH, HEIGHT)
    assert painted(page).shape == (HEIGHT // 8, WIDTH // 8, 3)
    for _ in range(20):
        page.keyboard.press("+")
    expect(page.locator(".zoom")).to_have_text("3200%")
    assert region_in_view(page)[2] <= STAGE["width"] / 32 + 2
    row = from_png(page.locator(".stage").screenshot())[300].astype(int)
    edges = np.flatnonzero(np.abs(np.diff(row, axis=0)).sum(axis=1))
    assert len(edges) > 3
    assert not any(np.diff(edges) % 32)
    page.get_by_role("button", name="Fit").click()
    expect(page.locator(".stage bmmv-image")).to_have_count(1)


@pytest.mark.slow
def test_the_wheel_zooms_about_the_pointer_and_a_drag_pans(page, host, record):
    open_viewer(page, host, record)
    page.mouse.move(500, 350)
    page.mouse.wheel(0, -600)
    expect(page.locator(".zoom")).to_have_text("65%")
    left, _, width, _ = region_in_view(page)
    assert left + width * 500 / STAGE["width"] == pytest.approx(WIDTH * 500 / STAGE["width"], abs=4)
    page.mouse.down()
    page.mouse.move(300, 350, steps=3)
    page.mouse.up()
    assert region_in_view(page)[0] - left == pytest.approx(200 * width / STAGE["width"], abs=4)


@pytest.mark.slow
def test_a_pinch_zooms_on_a_phone(new_page, host, record):
    page = new_page(viewport={"width": 400, "height": 800}, has_touch=True, is_mobile=True)
    open_viewer(page, host, record)
    session = page.context.new_cdp_session(page)
    for kind, reach in [("touchStart", 30), ("touchMove", 60), ("touchMove", 120), ("touchEnd", 0)]:
        points = [{"x": 200 + side * reach, "y": 300} for side in (-1, 1) if reach]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    expect(page.locator(".zoom")).to_have_text("39%")
    assert region_in_view(page)[2] == pytest.approx(WIDTH / 4, abs=8)


@pytest.mark.slow
def test_the_snippet_works_in_a_page_on_another_origin(page, host, foreign, record):
    open_viewer(page, host, record)
    snippet = page.get_by_role("textbox").input_value()
    assert f' src="{host.url}/images/{record.id}.jpg?scale=4"' in snippet
    foreign.files["/index.html"] = f"<!doctype html>{snippet}<p>Text below</p>{snippet}".encode()
    host.script_delay = 0.3
    page.goto(foreign.url)
    wait_for_images(page)
    assert page.get_by_role("img", name=record.name).first.bounding_box()["height"] == 600
    assert layout_shift(page) == 0


@pytest.mark.slow
def test_the_four_steps_say_what_they_show(page, host, record):
    open_viewer(page, host, record)
    for label, scale in [("1/64 of the pixels", 8), ("1/16 of", 4), ("1/4 of", 2), ("Whole picture", 1)]:
        step = page.get_by_role("button", name=label)
        step.click()
        expect(step).to_have_attribute("aria-pressed", "true")
        expect(step).to_contain_text(f"{WIDTH // scale} \N{MULTIPLICATION SIGN} {HEIGHT // scale}")
        assert region_in_view(page)[2] == pytest.approx(min(STAGE["width"] * scale, WIDTH), abs=2 * scale)


def test_a_stream_that_is_gone_is_reported(page, host, record):
    del host.files[record.url]
    page.goto(f"{host.url}/view/{record.id}.html")
    expect(page.get_by_role("alert")).to_contain_text("HTTP 404")


def test_no_progress_is_missed_when_the_pages_script_comes_last(page, host, record):
    held = []
    page.route("**/view.js*", lambda route: held.append(route))
    page.goto(f"{host.url}/view/{record.id}.html", wait_until="commit")
    page.evaluate("customElements.whenDefined('bmmv-image').then(() => 0)")
    page.wait_for_timeout(300)
    held[0].continue_()
    expect(page.locator(".stage bmmv-image")).to_have_js_property("complete", True)
    expect(page.locator(".fetched")).to_have_text(f"{(1024 + host.sent(record.url)) / 1000:.1f} kB")
