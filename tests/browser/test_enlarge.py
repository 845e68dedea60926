"""The viewer, on a page from `bmmv site --enlarge`."""

import numpy as np
import pytest
from playwright.sync_api import expect

import bmmv
from bmmv.compare import psnr
from tests.browser.helpers import box_of, from_png, resized, until, wait_for_images
from tests.browser.sites import CAT, COFFEE, ROCKET, convert, originals_fetched, stream_of

LARGE = np.tile(ROCKET, (3, 3, 1))
DRAWING = np.kron(
    np.random.default_rng(0).integers(0, 256, (40, 60, 3), np.uint8), np.ones((9, 9, 1), np.uint8)
)
PICTURES = {
    "coffee": COFFEE,
    "small": resized(COFFEE, 240, 160),
    "cat": CAT,
    "large": LARGE,
    "drawing": DRAWING,
}
CAPTION = "A <b>cat</b>"
PAGE = (
    "<style>button, img, canvas { margin: 9px; max-width: 150px }</style>"
    '<a id=coffee href=img/coffee.png><img src=img/small.png width=120 alt="A cup"></a>'
    "<figure><a id=cat href=img/cat.png><img src=img/cat.png alt=Fur></a>"
    "<figcaption>A &lt;b>cat&lt;/b></figcaption></figure>"
    "<a id=large href=img/large.png>Rockets</a> <a id=drawing href=img/drawing.png>A drawing</a>"
    "<a hidden href=img/cat.png>Unpublished</a>"
    "<a id=saved href=img/cat.png download>Save</a>"
)
OPEN = "!!document.querySelector('dialog:modal')"
SHARP = "document.querySelector('dialog canvas:last-of-type')?.ariaBusy == 'false'"


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    return convert(tmp_path_factory.mktemp("album"), PICTURES, {"index": PAGE}, "--enlarge")


def enlarge(page, site, name):
    page.goto(f"{site.url}/made/index.html")
    wait_for_images(page)
    page.evaluate(f"({name}.focus(), {name}.click())")
    page.wait_for_function(OPEN)


def press(page, key):
    script = (
        "key => document.activeElement.dispatchEvent(new KeyboardEvent('keydown', { key, bubbles: true }))"
    )
    page.evaluate(script, key)


def wait_to_see_fitted(page, pixels, decibels=27):
    def likeness():
        screen = from_png(page.screenshot())
        zoom = min(screen.shape[0] / pixels.shape[0], screen.shape[1] / pixels.shape[1])
        height, width = (round(side * zoom) for side in pixels.shape[:2])
        top, left = (screen.shape[0] - height) // 2, (screen.shape[1] - width) // 2
        middle = np.s_[70:-70, 70:-70]
        return psnr(
            resized(pixels, width, height)[middle], screen[top : top + height, left : left + width][middle]
        )

    until(page, lambda: likeness() > decibels)


def test_it_continues_the_thumbnails_stream_fetches_ahead_and_steps_on(any_page, site):
    enlarge(any_page, site, "coffee")
    wait_to_see_fitted(any_page, COFFEE)
    cat = stream_of(site, "cat")
    until(any_page, lambda: site.sent(cat) >= len(site.files[cat]) - 128)
    assert not site.of(stream_of(site, "large"))
    press(any_page, "ArrowRight")
    wait_to_see_fitted(any_page, CAT)
    assert any_page.evaluate("document.querySelector('.bmmv-text').textContent") == CAPTION
    assert [site.sent_twice(stream_of(site, name)) for name in ("coffee", "cat")] == [0, 0]
    assert not originals_fetched(site)
    assert not [path for path in site.files if "small." in path and path.endswith(".bmmv")]


def test_the_thumbnail_shows_at_once_and_the_original_if_the_stream_fails(any_page, site):
    any_page.goto(f"{site.url}/made/index.html")
    wait_for_images(any_page)
    site.delay = 2
    site.trouble = lambda exchange: 404
    any_page.evaluate("coffee.click()")
    wait_to_see_fitted(any_page, COFFEE, 21)
    until(any_page, lambda: originals_fetched(site))
    wait_to_see_fitted(any_page, COFFEE)


def test_a_picture_that_has_no_stream_opens_too(any_page, site):
    enlarge(any_page, site, "drawing")
    wait_to_see_fitted(any_page, DRAWING, 20)
    assert any_page.evaluate("document.querySelector('.bmmv-bar').textContent") == "4 / 4"


def test_back_closes_it_and_leaves_the_history_and_the_pages_router_alone(any_page, site):
    enlarge(any_page, site, "coffee")
    any_page.evaluate("(window.routed = 0, addEventListener('popstate', () => routed++), history.back())")
    any_page.wait_for_function(f"!{OPEN} && document.activeElement == coffee")
    assert any_page.evaluate("[routed, location.pathname]") == [0, "/made/index.html"]


def test_a_keyboard_and_a_screen_reader_can_use_it(page, site):
    page.goto(f"{site.url}/plain/index.html")
    enlarge(page, site, "coffee")
    dialog = page.get_by_role("dialog", name="Picture viewer")
    expect(dialog.get_by_role("img", name="A cup")).to_be_visible()
    expect(dialog.get_by_role("button", name="Previous picture")).to_be_disabled()
    for key in "Tab", "Tab", "Enter":
        page.keyboard.press(key)
    expect(dialog.get_by_role("img", name="Fur")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.locator("#cat")).to_be_focused()
    page.go_back()
    assert "/plain/" in page.url


def test_it_zooms_to_full_size_by_wheel_and_double_click_and_never_below_the_fit(page, site):
    enlarge(page, site, "large")
    page.wait_for_function(SHARP)
    fitted = box_of(page, "dialog canvas")
    page.mouse.move(500, 350)
    page.mouse.wheel(0, 900)
    assert box_of(page, "dialog canvas") == fitted
    page.mouse.dblclick(500, 350)
    page.wait_for_function(f"document.querySelectorAll('dialog canvas').length == 2 && {SHARP}")
    left, top, width, _ = map(round, box_of(page, "dialog canvas"))
    assert width == LARGE.shape[1]
    whole = bmmv.decode(site.files[stream_of(site, "large")])
    assert (
        psnr(whole[70 - top : 630 - top, 70 - left : 930 - left], from_png(page.screenshot())[70:630, 70:930])
        > 45
    )
    page.mouse.wheel(0, -300)
    until(page, lambda: round(box_of(page, "dialog canvas")[2]) == 2 * width)
    assert site.sent_twice(stream_of(site, "large")) == 0


def test_a_zoom_outlasts_a_resize_and_a_drag_on_the_caption_pans(page, site):
    enlarge(page, site, "large")
    page.keyboard.press("1")
    page.set_viewport_size({"width": 700, "height": 900})
    until(page, lambda: round(box_of(page, "dialog canvas")[0]) == (700 - LARGE.shape[1]) // 2)
    left, top, width, height = box_of(page, ".bmmv-text")
    page.mouse.move(left + width / 2, top + height / 2)
    page.mouse.down()
    page.mouse.move(left + width / 2 + 100, top + height / 2)
    assert round(box_of(page, "dialog canvas")[0]) == (700 - LARGE.shape[1]) // 2 + 100


def test_it_opens_the_original(page, site):
    site.types[".png"] = "image/png"
    enlarge(page, site, "cat")
    page.get_by_role("link", name="Open the original").click()
    page.wait_for_url("**/img/cat.png")


def test_closing_it_leaves_the_page_where_it_was(any_page, site):
    site.files["/made/index.html"] += b"<style>#large { display: block; margin-top: 3000px }</style>"
    enlarge(any_page, site, "cat")
    press(any_page, "ArrowRight")
    any_page.evaluate("document.querySelector('dialog').close()")
    any_page.wait_for_function("!document.querySelector('dialog') && document.activeElement == cat")
    assert any_page.evaluate("scrollY") == 0


def test_a_dragged_picture_is_its_original(page, site):
    page.goto(f"{site.url}/made/index.html")
    wait_for_images(page)
    page.evaluate("""addEventListener("drop", (event) => {
      event.preventDefault();
      window.dropped = [event.dataTransfer.files.length, event.dataTransfer.getData("text/html")];
    }), addEventListener("dragover", (event) => event.preventDefault())""")
    page.drag_and_drop("#cat img", "#large")
    files, html = page.wait_for_function("window.dropped").json_value()
    assert files == 0 and f'src="{site.url}/made/img/cat.png"' in html


def test_on_a_phone_a_swipe_steps_and_a_pinch_zooms(new_page, site):
    page = new_page(viewport={"width": 390, "height": 780}, has_touch=True, reduced_motion="reduce")
    enlarge(page, site, "coffee")
    assert page.evaluate("document.getAnimations().length") == 0
    session = page.context.new_cdp_session(page)

    def touch(*moments):
        for kind, xs in zip(["touchStart", "touchMove", "touchEnd"], [*moments, []], strict=True):
            points = [{"x": x, "y": 300, "id": n} for n, x in enumerate(xs)]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    touch([300], [150])
    expect(page.get_by_role("dialog").get_by_role("img", name="Fur")).to_be_visible()
    touch([170, 220], [145, 245])
    until(page, lambda: round(box_of(page, "dialog canvas")[2]) == 780)
    expect(page.get_by_role("dialog").get_by_role("img", name="Fur")).to_be_visible()


def test_without_scripts_the_link_leads_to_the_original(new_page, site):
    page = new_page(java_script_enabled=False)
    page.goto(f"{site.url}/made/index.html")
    assert page.locator("#coffee").get_attribute("href") == "img/coffee.png"
    until(page, lambda: [path for path in site.paths if path.endswith(".jpg") or "small" in path])
