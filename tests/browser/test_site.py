"""Pages from `bmmv site`, in three engines."""

import numpy as np
import pytest

import bmmv
from tests.browser.helpers import (
    box_of,
    largest_paints,
    layout_shift,
    let_the_page_react,
    on_screen,
    printed_pictures,
    resized,
    set_property,
    until,
    visit_in_a_frame,
    wait_for_images,
    wait_until_stored,
)
from tests.browser.layouts import BOXES, differences, page_of
from tests.browser.sites import CAT, COFFEE, convert, likeness, originals_fetched, stream_of, wait_to_see
from tests.support.server import photo

LONG = 20
STRICT = "default-src 'self'; img-src 'self' blob: data:"
ONE = (
    "<link rel=stylesheet href=style.css><p>Text</p>"
    "<img id=one src=img/coffee.png alt=Cup width=600 height=400>"
)
PAGES = {
    "index": ONE,
    "strict": f'<meta http-equiv="Content-Security-Policy" content="{STRICT}">{ONE}',
    "small": "<img id=one src=img/coffee.png width=150>",
    "layouts": page_of("<img src=img/coffee.png {}>"),
    "odd-layouts": page_of("<img src=img/cat.png {}>"),
    "long": "".join(
        f'<p style="height:600px"><img id=n{n} src=img/{n}.png width=300 height=200>' for n in range(LONG)
    ),
    "lazy": '<p style="height:2700px"></p><img id=one src=img/coffee.png width=300 loading=lazy>',
    "below": '<p style="height:110vh"></p><img id=one src=img/coffee.png width=150>',
    "art": '<picture><source media="(max-width:800px)" srcset=img/cat.png>'
    "<img id=one src=img/coffee.png></picture>",
    "srcset": '<img id=one src=img/half.png srcset="img/half.png 300w, img/coffee.png 600w" sizes=450px>',
}


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    pictures = {"coffee": COFFEE, "half": resized(COFFEE, 300, 200), "cat": CAT}
    pictures |= {n: photo(n, 300, 200) for n in range(LONG)}
    style = {"style.css": "p + img { width: 150px; height: auto }"}
    return convert(tmp_path_factory.mktemp("site"), pictures, PAGES | style)


def visit(page, site, name):
    page.goto(f"{site.url}/made/{name}.html")
    wait_for_images(page)


def test_it_fetches_what_the_css_size_needs_and_sharpens_when_it_grows(any_page, site):
    path = stream_of(site, "coffee")
    scales = bmmv.info(site.files[path]).scales
    visit(any_page, site, "index")
    assert box_of(any_page, "#one")[2:] == [150, 100]
    wait_to_see(any_page, COFFEE)
    assert any_page.evaluate("one.bmmv.loaded") == scales[4]
    set_property(any_page, "style", "width:600px", "#one")
    any_page.wait_for_function(f"one.bmmv.loaded == {scales[1]}")
    wait_to_see(any_page, COFFEE)
    assert site.sent_twice(path) == 0
    assert any_page.evaluate("document.body.lastElementChild.id") == "one"
    assert not originals_fetched(site)


@pytest.mark.parametrize("name", ["layouts", "odd-layouts"])
@pytest.mark.slow
def test_every_box_is_the_ordinary_pictures_before_and_after_the_stream_comes(any_page, site, name):
    any_page.goto(f"{site.url}/plain/{name}.html")
    theirs = any_page.evaluate(BOXES, "img")
    site.delay = 1
    any_page.goto(f"{site.url}/made/{name}.html")
    assert differences(any_page.evaluate(BOXES, "img"), theirs, 0.5) == {}
    site.delay = 0
    wait_for_images(any_page)
    any_page.evaluate("Promise.allSettled([...document.images].map((image) => image.decode())).then(() => 0)")
    assert differences(any_page.evaluate(BOXES, "img"), theirs, 0.5) == {}


def test_a_placeholder_shows_before_any_byte_of_the_stream(any_page, site):
    site.trouble = lambda exchange: "refuse"
    site.delay = 30
    any_page.goto(f"{site.url}/made/index.html")
    wait_to_see(any_page, COFFEE, 22)
    assert not originals_fetched(site)


def test_nothing_far_below_the_fold_is_fetched_until_it_is_near(any_page, site):
    any_page.goto(f"{site.url}/made/long.html")
    any_page.wait_for_function("n0.bmmv?.complete && n1.bmmv?.complete")
    assert not [n for n in range(4, LONG) if site.of(stream_of(site, n))]
    any_page.evaluate("n15.scrollIntoView()")
    any_page.wait_for_function("n15.bmmv?.complete")
    assert not originals_fetched(site)


def finish_picture_ahead(page, site):
    """Scrolls on the spot, so that the picture stays far ahead however long it takes."""
    page.goto(f"{site.url}/made/lazy.html")
    until(page, lambda: page.evaluate("scrollBy(0, scrollY ? -1 : 1), one.bmmv?.complete"))


def test_a_lazy_picture_ahead_is_ready_before_the_visitor_jumps_to_it(page, site):
    finish_picture_ahead(page, site)
    assert page.evaluate("one.bmmv.loaded") == bmmv.info(site.files[stream_of(site, "coffee")]).scales[2]
    sent = site.sent(stream_of(site, "coffee"))
    # Whether a lazy <img> takes its paint before it comes near is up to the browser.
    page.evaluate("one.scrollIntoView()")
    page.wait_for_function("one.complete && one.currentSrc.startsWith('blob:')")
    assert site.sent(stream_of(site, "coffee")) == sent > 0


@pytest.mark.parametrize(("back", "kept"), [(3, True), (100, False)])
def test_a_picture_ahead_outlasts_a_stop_and_a_tremor_but_not_a_turn(page, site, back, kept):
    finish_picture_ahead(page, site)
    until(page, lambda: page.evaluate("scrollBy(0, 10), scrollY > 200 && one.bmmv?.complete"))
    let_the_page_react(page)
    page.evaluate(f"scrollBy(0, -{back})")
    let_the_page_react(page)
    page.wait_for_function("kept => !!one.bmmv == kept", arg=kept)


def test_a_picture_that_grows_below_the_fold_is_sharp_before_it_is_seen(page, site):
    page.goto(f"{site.url}/made/below.html")
    page.wait_for_function("one.bmmv?.complete")
    set_property(page, "style", "width:600px", "#one")
    page.wait_for_function(f"one.bmmv.loaded == {bmmv.info(site.files[stream_of(site, 'coffee')]).scales[1]}")


def test_what_a_fast_scroll_would_have_passed_is_finished_when_it_stops(any_page, site):
    site.delay = 0.5
    any_page.goto(f"{site.url}/made/long.html")
    any_page.evaluate("""new Promise((stopped) => {
      const start = performance.now();
      requestAnimationFrame(function step() {
        const top = Math.min(12 * (performance.now() - start), n15.offsetTop);
        scrollTo(0, top);
        if (top < n15.offsetTop) requestAnimationFrame(step);
        else stopped();
      });
    })""")
    any_page.wait_for_function("n15.bmmv?.complete")


def test_a_page_that_is_being_left_asks_for_nothing_unless_it_stays(page, site):
    visit(page, site, "small")
    asked = page.evaluate("""async () => {
      let asked = 0;
      const original = fetch;
      window.fetch = (...given) => (asked++, original(...given));
      navigation.onnavigate = (event) => event.preventDefault();
      one.width = 600;
      location.assign("index.html");
      await new Promise((later) => setTimeout(later, 200));
      return asked;
    }""")
    assert asked == 0
    wait_to_see(page, COFFEE, 32)


def test_art_direction_follows_the_window(any_page, site):
    visit(any_page, site, "art")
    wait_to_see(any_page, COFFEE)
    assert not site.of(stream_of(site, "cat"))
    any_page.set_viewport_size({"width": 700, "height": 700})
    until(any_page, lambda: box_of(any_page, "#one")[2:] == pytest.approx([451, 300], abs=0.5))
    wait_to_see(any_page, CAT)
    assert not originals_fetched(site)


def test_a_srcset_keeps_its_sizes_and_shows_its_largest_picture(any_page, site):
    visit(any_page, site, "srcset")
    assert box_of(any_page, "#one")[2:] == pytest.approx([450, 300], abs=0.5)
    wait_to_see(any_page, COFFEE)


@pytest.mark.parametrize("part", ["stream", "decoder", "loader"])
def test_any_failure_gives_the_ordinary_picture(any_page, site, part):
    words = {"stream": (".bmmv",), "decoder": (".wasm", "/worker."), "loader": ("/loader.",)}[part]
    for path in [path for path in site.files if any(word in path for word in words)]:
        del site.files[path]
    any_page.goto(f"{site.url}/made/{'strict' if part == 'loader' else 'index'}.html")
    until(any_page, lambda: any_page.evaluate("one.currentSrc.includes('.w300.jpg') && one.complete"))
    wait_to_see(any_page, COFFEE)
    assert not any_page.evaluate("one.matches('[data-bmmv]')")


def test_a_strict_policy_with_no_webassembly_still_gets_the_stream(any_page, site):
    visit(any_page, site, "strict")
    wait_to_see(any_page, COFFEE)
    assert not originals_fetched(site)


@pytest.mark.parametrize("policy", ["script-src 'none'", "img-src 'self'"])
@pytest.mark.slow
def test_a_policy_that_bars_our_means_gives_the_ordinary_picture(any_page, site, policy):
    site.page_headers["Content-Security-Policy"] = policy
    any_page.goto(f"{site.url}/made/index.html")
    until(any_page, lambda: any(path.endswith(".w300.jpg") for path in site.paths))
    wait_to_see(any_page, COFFEE, 28)


def test_a_second_visit_fetches_no_byte_again(any_page, site):
    site.cache = "max-age=3600"
    visit(any_page, site, "index")
    wait_until_stored(any_page, stream_of(site, "coffee"))
    site.exchanges.clear()
    visit_in_a_frame(any_page, any_page.evaluate("location.href"), "images[0]?.bmmv?.complete")
    assert not site.exchanges


def test_the_pages_own_scripts_can_change_the_picture(any_page, site):
    visit(any_page, site, "index")
    set_property(any_page, "src", "img/cat.png", "#one")
    wait_to_see(any_page, CAT, 28)


def test_its_stream_is_dropped_as_soon_as_another_hosts_picture_is_named(page, site, foreign):
    visit(page, site, "index")
    foreign.picture_delay = 1
    rename = "async src => { one.src = src; await null; return 'bmmv' in one }"
    assert not page.evaluate(rename, f"{foreign.url}/plain/img/cat.png")
    wait_to_see(page, CAT, 28)


def test_a_picture_at_its_natural_size_keeps_its_box_between_paints(any_page, site):
    watch = """<script>
    widths = [];
    const measure = () => queueMicrotask(() => widths.push(one.offsetWidth));
    document.addEventListener("progress", measure, true);
    </script>"""
    site.files["/made/srcset.html"] += watch.encode()
    site.rate = 40_000
    visit(any_page, site, "srcset")
    widths = any_page.evaluate("widths")
    assert set(widths) == {450}


def test_a_picture_follows_a_ratio_that_the_page_gives_it_later(any_page, site):
    site.files["/made/art.html"] += b"<style>img{width:100px} .square{width:200px;aspect-ratio:1}</style>"
    any_page.set_viewport_size({"width": 700, "height": 700})
    visit(any_page, site, "art")
    assert box_of(any_page, "#one")[2:] == pytest.approx([100, 100 * 300 / 451], abs=0.1)
    set_property(any_page, "className", "square", "#one")
    until(any_page, lambda: box_of(any_page, "#one")[2:] == [200, 200])


def test_a_script_that_makes_its_url_absolute_leaves_it_streaming(page, site):
    visit(page, site, "index")
    page.evaluate("one.setAttribute('src', one.src)")
    assert page.evaluate("one.currentSrc").startswith("blob:")


def test_a_host_that_ignores_range_works(any_page, site):
    site.ranges = False
    visit(any_page, site, "index")
    wait_to_see(any_page, COFFEE)
    assert not originals_fetched(site)


def test_without_scripts_it_is_an_ordinary_page(new_page, site):
    page = new_page(java_script_enabled=False)
    page.goto(f"{site.url}/made/art.html")
    until(page, lambda: np.array_equal(on_screen(page, "#one"), COFFEE))
    assert not site.exchanges


@pytest.mark.parametrize(("ratio", "scale"), [(1, 4), (2, 2), (4, 1)])
@pytest.mark.slow
def test_it_follows_the_pixel_ratio(new_page, site, ratio, scale):
    page = new_page(device_scale_factor=ratio)
    visit(page, site, "index")
    assert page.evaluate("one.bmmv.loaded") == bmmv.info(site.files[stream_of(site, "coffee")]).scales[scale]


def test_a_pinch_sharpens_it(new_page, site):
    page = new_page(is_mobile=True)
    visit(page, site, "index")
    before = page.evaluate("one.bmmv.loaded")
    page.context.new_cdp_session(page).send("Emulation.setPageScaleFactor", {"pageScaleFactor": 3})
    page.wait_for_function(f"one.bmmv.loaded > {2 * before}")


def test_it_is_the_largest_contentful_paint_and_nothing_shifts(page, site):
    site.rate = 60_000
    visit(page, site, "art")
    until(page, lambda: largest_paints(page)[-1] == [600 * 400, "one"])
    assert layout_shift(page) == 0


@pytest.mark.slow
def test_every_picture_prints_at_its_own_resolution_even_from_a_slow_host(page, site):
    page.goto(f"{site.url}/made/long.html")
    page.wait_for_function("n0.bmmv?.complete")
    page.evaluate("n0.width = 150")
    site.picture_delay = 0.15
    assert printed_pictures(page.pdf()).count(300) == LONG


def test_a_menu_offers_the_original_file_even_before_it_has_loaded(any_page, site):
    visit(any_page, site, "index")
    site.picture_delay = 1.5
    any_page.evaluate("one.dispatchEvent(new MouseEvent('contextmenu', { bubbles: true }))")
    assert not any_page.evaluate("one.currentSrc").startswith("blob:")
    assert box_of(any_page, "#one")[2:] == [150, 100]
    assert likeness(any_page, COFFEE) > 28
    any_page.wait_for_function("one.currentSrc.endsWith('/img/coffee.png') && !one.getAnimations().length")


def test_a_picture_with_no_width_keeps_its_size_when_its_stream_is_a_page(any_page, site):
    site.types[".bmmv"] = "text/html"
    site.ranges = False
    site.files[stream_of(site, "coffee")] = b"<!doctype html>" + b"<p>Home" * 900
    any_page.goto(f"{site.url}/made/art.html")
    any_page.wait_for_function("one.currentSrc.endsWith('coffee.png') && one.complete")
    assert box_of(any_page, "#one")[2:] == [600, 400]


def test_visitors_without_scripts_or_a_stream_get_a_file_that_fits(new_page, site):
    del site.files[stream_of(site, "coffee")]
    for scripts in False, True:
        page = new_page(java_script_enabled=scripts)
        page.goto(f"{site.url}/made/small.html")
        until(page, lambda: sum(path.endswith(".w300.jpg") for path in site.paths) > scripts)  # noqa: B023
        wait_to_see(page, COFFEE)
        assert page.evaluate("[one.naturalWidth, one.height]") == [600, 100]
    assert not originals_fetched(site)


@pytest.mark.slow
def test_in_parts_a_host_that_ignores_range_sends_little_more_than_is_needed(any_page, host, tmp_path):
    host.files |= convert(tmp_path, {"coffee": COFFEE}, {"small": PAGES["small"]}, "--no-ranges")
    host.ranges = False
    whole = next(
        path
        for path in host.files
        if path.startswith("/made/img/") and path.endswith(".bmmv") and ".part" not in path
    )
    scales = bmmv.info(host.files[whole]).scales
    visit(any_page, host, "small")
    assert scales[4] <= sum(one.sent for one in host.exchanges) <= 1.5 * scales[4]
    set_property(any_page, "width", 600, "#one")
    wait_to_see(any_page, COFFEE, 32)
    wait_for_images(any_page)
    assert sorted(one.path for one in host.exchanges) == sorted(one for one in host.files if ".part" in one)


def test_the_first_bytes_are_asked_for_before_the_loader_has_come(page, site):
    page.route("**/loader.*", lambda route: None)
    page.goto(f"{site.url}/made/strict.html", wait_until="commit")
    until(page, lambda: site.of(stream_of(site, "coffee")))
