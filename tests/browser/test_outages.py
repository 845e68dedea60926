"""Resets, error statuses, restarts, new releases and expired links: no picture ever gets worse."""

import random
import threading
import time

import numpy as np
import pytest
from playwright.sync_api import expect

import bmmv
from bmmv.compare import psnr
from tests.browser.helpers import (
    events,
    from_png,
    let_the_page_react,
    resized,
    set_property,
    show,
    until,
    wait_for_images,
)
from tests.browser.sites import CAT, COFFEE, convert, likeness, originals_fetched, stream_of, wait_to_see
from tests.support.openseadragon import OPEN, page_files

STYLE = "<style>body { margin: 0 } #one, #two { display: block; width: 150px; aspect-ratio: 3/2 }</style>"
PAGES = {
    "image": f"{STYLE}<a id=link href=img/coffee.png><img id=one src=img/coffee.png></a>",
    "background": f'{STYLE}<div id=one style="background:url(img/coffee.png) 0/cover"></div>',
    "art": f'{STYLE}<picture><source media="(min-width:9999px)" srcset=img/cat.png>'
    "<img id=one src=img/coffee.png></picture>",
}
ELEMENT = "<bmmv-image id=one src={}/a.bmmv></bmmv-image>"
SHARP = 32
# A broken <img> may show for a single frame, which screenshots would miss.
WATCH = """<script>
window.broken = 0;
requestAnimationFrame(function look() {
  for (const image of document.images) broken += image.complete && !!image.currentSrc && !image.naturalWidth;
  requestAnimationFrame(look);
});
</script>"""


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    pages = {name: f"{WATCH}{text}</html>" for name, text in PAGES.items()}
    return convert(tmp_path_factory.mktemp("outages"), {"coffee": COFFEE, "cat": CAT}, pages, "--enlarge")


def make_trouble(host, seed):
    """In the background: three outages, each of another kind, with a moment's service between them."""
    chance = random.Random(seed)

    def run():
        for kind in chance.sample(["reset", 502, "restart"], 3):
            time.sleep(chance.uniform(0, 0.25))
            seconds = chance.uniform(0.3, 1.2)
            if kind == "restart":
                with host.stopped():
                    time.sleep(seconds)
            else:
                host.outage = kind
                host.cut()
                time.sleep(seconds)
                host.outage = None

    host.rate = 30_000
    (thread := threading.Thread(target=run)).start()
    return thread


def assert_only_improves(page, trouble, measure, sharp=SHARP):
    scores = [measure()]
    try:
        until(page, lambda: scores.append(measure()) or (scores[-1] > sharp and not trouble.is_alive()))
    finally:
        trouble.join()
    scores = np.minimum(scores, 60)
    assert (np.maximum.accumulate(scores) - scores).max() < 0.5, scores
    assert not page.evaluate("window.broken")


def open_painted(page, site, name):
    """Until the small picture has all its bytes, and is on the screen."""
    page.goto(f"{site.url}/made/{name}.html")
    until(page, lambda: page.evaluate("one.bmmv?.complete || one.style.cssText.includes('blob:')"))
    let_the_page_react(page)
    wait_to_see(page, COFFEE)


def grow(page):
    page.evaluate("one.style.width = '600px'")


SEEDS = [0, pytest.param(1, marks=pytest.mark.slow)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["image", "background"])
def test_a_converted_page_outlasts_outages(any_page, site, name, seed):
    open_painted(any_page, site, name)
    trouble = make_trouble(site, seed)
    grow(any_page)
    assert_only_improves(any_page, trouble, lambda: likeness(any_page, COFFEE))
    assert not originals_fetched(site)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_element_outlasts_outages_of_another_origin_from_its_first_byte(any_page, host, foreign, seed):
    foreign.outage = 502
    show(any_page, host, STYLE + ELEMENT.format(foreign.url))
    grow(any_page)
    assert_only_improves(any_page, make_trouble(foreign, seed), lambda: likeness(any_page, COFFEE))
    assert not events(any_page, "error")


def on_stage(page):
    """The viewer's picture in a window of 1000 x 700, less the edges where its buttons are."""
    middle = np.s_[70:-70, 70:-70]
    return psnr(resized(COFFEE, 1000, 667)[middle], from_png(page.screenshot())[17:684][middle])


@pytest.mark.slow
def test_the_viewer_outlasts_outages_that_begin_before_its_script_has_come(any_page, site):
    viewer = next(path for path in site.files if "/viewer." in path and path.endswith(".js"))
    script = site.files.pop(viewer)
    any_page.goto(f"{site.url}/made/image.html")
    wait_for_images(any_page)
    site.outage = "reset"
    site.files[viewer] = script
    any_page.evaluate("link.click()")
    trouble = make_trouble(site, 2)
    any_page.wait_for_function("!!document.querySelector('dialog:modal')")
    assert_only_improves(any_page, trouble, lambda: on_stage(any_page), 27)
    any_page.wait_for_function("!document.querySelector('[role=alert]').textContent")


def test_the_viewer_says_when_the_connection_is_lost(page, site):
    page.goto(f"{site.url}/made/image.html")
    wait_for_images(page)
    site.trouble = lambda exchange: 503
    page.click("#link")
    expect(page.get_by_role("alert")).to_contain_text("The connection is lost")
    site.trouble = lambda exchange: None
    expect(page.get_by_role("alert", include_hidden=True)).to_be_empty()
    until(page, lambda: on_stage(page) > 27)


@pytest.mark.slow
def test_openseadragon_outlasts_outages(any_page, host):
    host.files |= {f"/{name}": content for name, content in page_files().items()}
    any_page.goto(host.url)
    any_page.evaluate("import('./bmmv-openseadragon.js').then(() => 0)")
    trouble = make_trouble(host, 3)
    any_page.evaluate(OPEN, ["a.bmmv", {"drawer": "canvas"}])
    until(any_page, lambda: not trouble.is_alive() and on_stage(any_page) > 25)
    assert any_page.evaluate("failures") == []


@pytest.mark.parametrize("name", ["image", "background"])
@pytest.mark.parametrize("script", ["/loader.", ".wasm."])
def test_a_page_that_was_cut_off_from_all_else_keeps_its_placeholder_and_then_streams(
    any_page, site, name, script
):
    withheld = {path: site.files.pop(path) for path in [*site.files] if script in path}
    site.files = {path: body for path, body in site.files.items() if not path.endswith((".png", ".jpg"))}
    any_page.goto(f"{site.url}/made/{name}.html")
    until(any_page, lambda: originals_fetched(site))
    assert likeness(any_page, COFFEE) > 22
    site.files |= withheld
    grow(any_page)
    wait_to_see(any_page, COFFEE, SHARP)
    assert not any_page.evaluate("broken")


def test_an_outage_before_the_loader_has_come_costs_no_ordinary_picture(any_page, site):
    loader = next(path for path in site.files if "/loader." in path and path.endswith(".js"))
    site.failing = lambda path: 502 if ".html" not in path and ".jpg" not in path else None
    any_page.goto(f"{site.url}/made/image.html")
    until(any_page, lambda: sum(path.startswith(loader) for path in site.refused) > 3)
    site.failing = lambda path: None
    wait_for_images(any_page)
    assert not [path for path in site.paths if path.endswith((".jpg", ".png"))]


def test_a_link_still_opens_the_viewer_after_its_thumbnail_was_left_to_the_browser(page, site):
    page.goto(f"{site.url}/made/image.html")
    wait_for_images(page)
    page.evaluate("one.dispatchEvent(new MouseEvent('contextmenu', { bubbles: true }))")
    page.wait_for_function("one.currentSrc.endsWith('.png') && one.complete")
    page.click("#link")
    page.wait_for_function("document.querySelector('dialog canvas')?.ariaBusy == 'false'")


@pytest.mark.parametrize("name", PAGES)
def test_after_a_new_release_an_open_page_ends_on_its_own_src(any_page, site, name):
    open_painted(any_page, site, name)
    for path in [path for path in site.files if path.startswith("/made/") and not path.endswith(".png")]:
        del site.files[path]
    site.picture_delay = 0.5
    grow(any_page)
    finished = threading.Thread()
    finished.start()
    assert_only_improves(any_page, finished, lambda: likeness(any_page, COFFEE), 50)


def test_a_picture_that_can_have_nothing_more_keeps_what_it_has_even_under_a_menu(any_page, site):
    any_page.goto(f"{site.url}/made/image.html")
    wait_for_images(any_page)
    site.outage = 403
    grow(any_page)
    before = likeness(any_page, COFFEE)
    any_page.evaluate("one.dispatchEvent(new MouseEvent('contextmenu', { bubbles: true }))")
    any_page.wait_for_function("one.currentSrc.startsWith('blob:') && !one.getAnimations().length")
    until(any_page, lambda: likeness(any_page, COFFEE) > before - 0.5)
    assert not site.sent_twice(stream_of(site, "coffee"))


def test_an_expired_link_is_named_and_its_picture_stays(any_page, host):
    show(any_page, host, f'{STYLE}<bmmv-image id=one src="a.bmmv?signature=1000.ab"></bmmv-image>')
    wait_to_see(any_page, COFFEE)
    host.trouble = lambda exchange: 403
    set_property(any_page, "style", "width:600px")
    assert "the link has expired" in until(any_page, lambda: events(any_page, "error"))[0]["message"]
    assert likeness(any_page, COFFEE) > 22


def test_a_signed_stream_is_stored_only_where_it_expires(page, host, stream):
    host.cache, expires = "private, max-age=3600", int(time.time()) + 3600
    pictures = (
        f'<bmmv-image src="a.bmmv?signature={expires}.ab"></bmmv-image><bmmv-image src=b.bmmv></bmmv-image>'
    )
    show(page, host, pictures)
    stored = f"""async () => {{
      const bucket = await navigator.storageBuckets.open("bmmv-{expires}000");
      const found = await bucket.caches.match("a.bmmv?signature={expires}.ab");
      return (await found?.blob())?.size == {bmmv.info(stream).scales[1]} && bucket.expires();
    }}"""
    page.wait_for_function("[...document.querySelectorAll('bmmv-image')].every((one) => one.complete)")
    until(page, lambda: page.evaluate("navigator.storageBuckets.keys()"))
    assert until(page, lambda: page.evaluate(stored)) == 1000 * expires
    assert page.evaluate("caches.keys()") == []
    host.exchanges.clear()
    page.reload()
    page.wait_for_function("[...document.querySelectorAll('bmmv-image')].every((one) => one.complete)")
    assert {exchange.path for exchange in host.exchanges} == {"/b.bmmv"}
