"""Which bytes a page asks for, and when."""

import pytest

import bmmv
from tests.browser.helpers import (
    events,
    largest_difference,
    let_the_page_react,
    load_another,
    painted,
    preview_of,
    set_property,
    show,
    until,
    visit_in_a_frame,
    wait_for_bytes,
    wait_for_loads,
    wait_until_stored,
)

SPACER = '<div style="height:5000px"></div>'


def tiles(count, width):
    return "".join(
        f'<bmmv-image id=n{n} src="a.bmmv?{n}" width={width} height={width * 2 // 3}></bmmv-image>'
        for n in range(count)
    )


@pytest.mark.parametrize(("width", "ratio", "scale"), [(150, 1, 4), (150, 2, 2), (900, 1, 1)])
@pytest.mark.slow
def test_it_fetches_what_its_size_and_pixel_ratio_need(new_page, host, stream, width, ratio, scale):
    page = new_page(device_scale_factor=ratio)
    show(page, host, f"<bmmv-image src=a.bmmv width={width}></bmmv-image>")
    wait_for_loads(page)
    needed = bmmv.info(stream).scales[scale]
    assert host.sent("/a.bmmv") == needed
    assert largest_difference(painted(page), bmmv.decode(stream[:needed], scale=scale)) <= 1


@pytest.mark.slow
def test_a_size_between_two_scales_takes_bytes_between_theirs(page, host, stream):
    show(page, host, "<bmmv-image src=a.bmmv width=210></bmmv-image>")
    wait_for_loads(page)
    scales = bmmv.info(stream).scales
    assert 1.2 * scales[4] < host.sent("/a.bmmv") < scales[2] / 1.2


def test_growing_resumes_from_the_last_byte(any_page, host, stream):
    scales = bmmv.info(stream).scales
    show(any_page, host, "<bmmv-image src=a.bmmv width=150></bmmv-image>")
    wait_for_loads(any_page)
    set_property(any_page, "width", 600)
    wait_for_bytes(any_page, scales[1])
    assert host.sent("/a.bmmv") == scales[1]
    assert painted(any_page).shape == (400, 600, 3)
    assert len(events(any_page, "load")) == 1


@pytest.mark.slow
def test_a_change_of_pixel_ratio_fetches_the_difference(page, host, stream):
    show(page, host, "<bmmv-image src=a.bmmv width=150></bmmv-image>")
    wait_for_loads(page)
    metrics = {"width": 900, "height": 700, "deviceScaleFactor": 2, "mobile": False}
    page.context.new_cdp_session(page).send("Emulation.setDeviceMetricsOverride", metrics)
    wait_for_bytes(page, bmmv.info(stream).scales[2])
    assert host.sent_twice("/a.bmmv") == 0


def test_save_data_takes_far_fewer_bytes_and_nothing_ahead(new_page, host, stream):
    page = new_page(device_scale_factor=2)
    page.add_init_script("Object.defineProperty(navigator.connection, 'saveData', { value: true })")
    nearby = '<div style="height:600px"></div><bmmv-image src=b.bmmv width=90 height=60></bmmv-image>'
    show(page, host, f"<bmmv-image src=a.bmmv width=300 height=200></bmmv-image>{nearby}")
    wait_for_loads(page)
    load_another(page, host)
    assert host.sent("/a.bmmv") < 0.75 * bmmv.info(stream).scales[2]
    assert not host.of("/b.bmmv")


def test_elements_with_one_src_share_its_bytes(any_page, host, stream):
    show(
        any_page,
        host,
        "<bmmv-image src=a.bmmv width=150></bmmv-image><bmmv-image src=a.bmmv width=300></bmmv-image>",
    )
    wait_for_loads(any_page, 2)
    assert host.sent("/a.bmmv") == bmmv.info(stream).scales[2]


def test_a_later_page_takes_what_it_can_from_the_browsers_cache(any_page, host, stream):
    host.cache = "max-age=3600, immutable"
    show(any_page, host, "<bmmv-image src=a.bmmv width=150></bmmv-image>")
    wait_until_stored(any_page, "/a.bmmv")
    host.files["/later.html"] = host.files["/index.html"].replace(b"width=150", b"width=600")
    visit_in_a_frame(any_page, "/later.html", "querySelector('bmmv-image')?.complete")
    assert host.sent("/a.bmmv") == bmmv.info(stream).scales[1]


def test_every_visible_picture_has_its_first_kilobyte_before_any_has_detail(page, host):
    host.delay = 0.05
    show(page, host, tiles(12, 240))
    wait_for_loads(page, 12)
    assert [(exchange.start, exchange.end) for exchange in host.exchanges[:12]] == [(0, 1024)] * 12
    assert max(one.finished for one in host.exchanges[:12]) < min(one.asked for one in host.exchanges[12:])


@pytest.mark.slow
def test_pictures_advance_together_and_a_small_one_nearby_waits_its_turn(page, host, stream):
    host.rate, host.delay = 60_000, 0.1
    style = "<style>[id] { position: absolute; top: 0 }</style>"
    nearby = '<bmmv-image src=b.bmmv width=90 height=60 style="margin-top:900px"></bmmv-image>'
    show(page, host, style + tiles(8, 600) + nearby)
    wait_for_loads(page, 9)
    rounds = [exchange.path for exchange in host.exchanges if exchange.start == 1024][:8]
    first_complete = min(one.finished for one in host.exchanges if one.end == bmmv.info(stream).scales[1])
    assert all(host.of(path)[1].asked < first_complete for path in rounds)
    assert host.of("/b.bmmv")[1].asked > max(host.of(path)[1].finished for path in rounds)


@pytest.mark.slow
def test_a_picture_that_hangs_does_not_hold_up_the_rest(page, host):
    host.trouble = lambda exchange: "stall" if exchange.path == "/b.bmmv" else None
    show(page, host, "<bmmv-image src=b.bmmv width=90></bmmv-image><bmmv-image id=a src=a.bmmv></bmmv-image>")
    wait_for_loads(page)
    assert events(page, "load")[0]["id"] == "a"


@pytest.mark.slow
def test_a_long_round_trip_is_not_paid_over_and_over(page, host, large_encoded):
    host.files["/c.bmmv"], host.delay = large_encoded.data, 0.4
    show(page, host, "<bmmv-image src=c.bmmv width=2048></bmmv-image>")
    wait_for_loads(page)
    assert host.sent("/c.bmmv") > 400_000
    rounds = []
    for exchange in host.exchanges:
        waited_for = [
            n for n, one in zip(rounds, host.exchanges, strict=False) if one.finished < exchange.asked
        ]
        rounds.append(max(waited_for, default=0) + 1)
    assert max(rounds) <= 4


def test_far_pictures_wait_unless_they_are_eager(page, host):
    show(
        page,
        host,
        f"{SPACER}<bmmv-image src=a.bmmv></bmmv-image><bmmv-image src=b.bmmv loading=eager></bmmv-image>",
    )
    wait_for_loads(page)
    assert not host.of("/a.bmmv")
    page.mouse.wheel(0, 5000)
    wait_for_loads(page, 2)


@pytest.mark.slow
def test_a_picture_scrolled_away_pauses_and_comes_back_where_it_was(page, host, large_encoded):
    host.files["/c.bmmv"], host.rate = large_encoded.data, 40_000
    show(page, host, f"<bmmv-image src=c.bmmv width=2048></bmmv-image>{SPACER}")
    until(page, lambda: host.sent("/c.bmmv") > 4000)
    page.mouse.wheel(0, 5000)
    page.wait_for_function("document.querySelector('bmmv-image').canvas.width == 0")
    host.rate = None
    until(page, lambda: host.exchanges[-1].sent == host.exchanges[-1].end - host.exchanges[-1].start)
    load_another(page, host)
    needed = bmmv.info(large_encoded.data).scales[2]
    assert host.sent("/c.bmmv") < needed
    page.mouse.wheel(0, -5000)
    wait_for_loads(page, 2)
    assert host.sent("/c.bmmv") == needed


def test_a_removed_picture_is_cancelled_and_freed_but_a_moved_one_is_not(page, host):
    host.trouble = lambda exchange: "stall" if exchange.start else None
    page.add_init_script("""window.asked = [];
      const original = fetch;
      window.fetch = (url, options) => (asked.push(options.headers.Range), original(url, options));""")
    show(page, host, "<bmmv-image src=a.bmmv></bmmv-image><p></p>")
    until(page, lambda: any(event["loaded"] > 1024 for event in events(page, "progress")))
    page.evaluate("document.querySelector('p').append(document.querySelector('bmmv-image'))")
    let_the_page_react(page)
    assert page.evaluate("asked.filter((range) => range.startsWith('bytes=0-')).length") == 1

    page.evaluate("window.gone = new WeakRef(document.querySelector('bmmv-image')); gone.deref().remove()")
    until(page, lambda: host.exchanges[-1].abandoned)
    until(page, lambda: page.request_gc() or page.evaluate("!gone.deref()"))
    page.evaluate("document.body.innerHTML = '<bmmv-image src=a.bmmv></bmmv-image>'")
    until(page, lambda: [exchange.start for exchange in host.exchanges].count(0) == 2)


@pytest.mark.slow
def test_five_hundred_pictures_hold_pixels_only_near_the_viewport(page, host, stream):
    show(page, host, tiles(500, 150).replace(" src", f' preview="{preview_of(stream)}" src'))
    only_near_ones_hold_pixels = """[...document.querySelectorAll('bmmv-image')].every((picture) => {
        const { top, bottom } = picture.getBoundingClientRect();
        return !picture.canvas.width || Math.max(top - innerHeight, -bottom) <= 2500;
    })"""

    def jump_to(number):
        page.evaluate(f"n{number}.scrollIntoView()")
        page.wait_for_function(f"n{number}.complete && n{number}.canvas.width == 150")
        page.wait_for_function(only_near_ones_hold_pixels)

    jump_to(0)
    page.wait_for_function("n180.complete")  # The last row within reach.
    jump_to(499)
    assert not host.of("/a.bmmv?250")  # jumped over
    jump_to(250)
    jump_to(0)
