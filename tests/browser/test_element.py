"""<bmmv-image> beside <img>."""

import base64

import numpy as np
import pytest
import skimage.data

import bmmv
from bmmv.compare import psnr
from tests.browser.helpers import (
    box_of,
    events,
    from_data_url,
    from_png,
    largest_difference,
    largest_paints,
    let_the_page_react,
    on_screen,
    painted,
    preview_of,
    printed_pictures,
    resized,
    set_property,
    show,
    until,
    wait_for_error,
    wait_for_loads,
)
from tests.support.server import photo, picture_bytes

BOXES = "tag => [...document.querySelectorAll(tag)].map(one => [one.offsetWidth, one.offsetHeight])"


def test_width_and_height_hold_its_place_before_any_byte(any_page, host):
    host.trouble = lambda exchange: 503
    show(
        any_page,
        host,
        '<bmmv-image src=a.bmmv width=600 height=400 style="width:300px;height:auto"></bmmv-image>',
    )
    assert any_page.evaluate(BOXES, "bmmv-image") == [[300, 200]]
    host.trouble = lambda exchange: None
    wait_for_loads(any_page)
    assert any_page.evaluate(BOXES, "bmmv-image") == [[300, 200]]


@pytest.mark.slow
def test_object_fit_and_position_place_it_as_they_do_an_img(any_page, host, stream):
    host.files["/a.png"] = picture_bytes(bmmv.decode(stream))
    fits = ["fill", "contain", "cover", "none", "scale-down", "cover;object-position:0 0"]
    style = 'style="width:150px;height:190px;object-fit:{0}"'
    tags = f"<img src=a.png {style}><bmmv-image src=a.bmmv {style}></bmmv-image>"
    show(any_page, host, "".join(tags.format(fit) for fit in fits))
    wait_for_loads(any_page, len(fits))
    for number, fit in enumerate(fits):
        ours, theirs = (
            on_screen(any_page, f"{tag}:nth-of-type({number + 1})") for tag in ("bmmv-image", "img")
        )
        assert psnr(theirs, ours) > 28, fit


def test_a_size_between_scales_is_resampled_to_the_screens_own_pixels(any_page, host, stream):
    show(any_page, host, "<bmmv-image src=a.bmmv width=420></bmmv-image>")
    wait_for_loads(any_page)
    expected = resized(bmmv.decode(stream[: host.sent("/a.bmmv")]), 420, 280)
    assert psnr(expected, painted(any_page)) > 48


def test_clear_pixels_stay_clear_and_lend_no_colour(any_page, host):
    pixels = np.zeros((128, 128, 4), np.uint8)
    pixels[..., 1] = 255
    pixels[32:96, 32:96] = (200, 0, 0, 255)
    host.files["/c.bmmv"] = bmmv.encode(pixels, lossless=True)
    show(any_page, host, "<bmmv-image src=c.bmmv width=90></bmmv-image>")
    wait_for_loads(any_page)
    result = painted(any_page, mode="RGBA")
    assert result[2, 2, 3] == 0
    assert result[45, 45].tolist() == pytest.approx([200, 0, 0, 255], abs=2)
    assert result[result[..., 3] > 16][:, 1].max() < 16


def test_alt_names_it_and_an_empty_alt_hides_it_from_readers(page, host):
    show(
        page,
        host,
        '<bmmv-image src=a.bmmv alt="A cup"></bmmv-image><bmmv-image src=a.bmmv alt=""></bmmv-image>',
    )
    wait_for_loads(page, 2)
    assert page.locator("body").aria_snapshot() == '- img "A cup"'


def test_progress_counts_up_and_load_comes_once_at_the_end(page, host, stream):
    host.rate = 100_000
    show(page, host, "<bmmv-image src=a.bmmv></bmmv-image>")
    wait_for_loads(page)
    *progress, last = page.evaluate("events")
    loaded = [event["loaded"] for event in progress]
    assert last["type"] == "load"
    assert loaded == sorted(loaded)
    assert loaded[0] < loaded[-1] == progress[-1]["total"] == bmmv.info(stream).scales[1]
    state = "image => [image.complete, image.naturalWidth, image.naturalHeight, image.src]"
    assert page.locator("bmmv-image").evaluate(state) == [True, 600, 400, f"{host.url}/a.bmmv"]


def test_a_new_src_shows_the_new_picture_and_leaves_the_old_preview_behind(page, host, stream, other_stream):
    show(page, host, f'<bmmv-image src=a.bmmv preview="{preview_of(stream)}"></bmmv-image>')
    wait_for_loads(page)
    assert not page.locator("bmmv-image").evaluate("image => (image.src = 'b.bmmv', image.complete)")
    wait_for_loads(page, 2)
    assert largest_difference(painted(page), bmmv.decode(other_stream[: host.sent("/b.bmmv")])) <= 1


def test_properties_set_before_the_module_ran_take_effect(page, host):
    script = "Object.assign(early, { src: 'a.bmmv', width: 60 })"
    show(page, host, f"<bmmv-image id=early></bmmv-image><script>{script}</script>")
    wait_for_loads(page)
    assert painted(page).shape == (40, 60, 3)


def test_a_preview_paints_with_no_request_and_is_not_fetched_again(any_page, host, stream):
    host.trouble = lambda exchange: 503
    show(any_page, host, f'<bmmv-image src=a.bmmv preview="{preview_of(stream, 700)}"></bmmv-image>')
    assert until(any_page, lambda: events(any_page, "progress"))[0]["loaded"] == 700
    assert psnr(skimage.data.coffee(), resized(painted(any_page), 600, 400)) > 17
    host.trouble = lambda exchange: None
    wait_for_loads(any_page)
    assert min(exchange.start for exchange in host.exchanges) == 700


def test_a_preview_alone_is_a_picture(page, host, stream):
    show(page, host, f'<bmmv-image preview="{preview_of(stream)}"></bmmv-image>')
    wait_for_loads(page)
    assert largest_difference(painted(page), bmmv.decode(stream[:1024])) <= 1
    assert not host.exchanges


@pytest.mark.parametrize("preview", ["not base64!", preview_of(b"GIF89a" * 30)])
@pytest.mark.slow
def test_a_bad_preview_is_passed_over(page, host, stream, preview):
    show(page, host, f'<bmmv-image src=a.bmmv preview="{preview}"></bmmv-image>')
    wait_for_loads(page)
    assert largest_difference(painted(page), bmmv.decode(stream[: host.sent("/a.bmmv")])) <= 1


def test_without_script_the_img_child_shows(new_page, host):
    host.files["/a.png"] = picture_bytes(skimage.data.coffee())
    page = new_page(java_script_enabled=False)
    show(page, host, "<bmmv-image src=a.bmmv><img src=a.png></bmmv-image>")
    assert largest_difference(from_png(page.locator("img").screenshot()), skimage.data.coffee()) == 0


def test_the_img_child_is_neither_shown_nor_fetched_unless_the_stream_fails(page, host):
    host.files["/a.png"] = picture_bytes(skimage.data.coffee())
    hide = "<style>@media (scripting: enabled) { bmmv-image:not(:defined) > img { display: none } }</style>"
    show(page, host, f"{hide}<bmmv-image src=a.bmmv><img src=a.png loading=lazy></bmmv-image>")
    wait_for_loads(page)
    assert not page.locator("img[src='a.png']").is_visible()
    assert "/a.png" not in host.paths
    page.locator("bmmv-image").evaluate("image => image.src = 'missing.bmmv'")
    page.locator("img[src='a.png']").wait_for(state="visible")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "HTTP 404"), (b"<html>" * 400, "not a BMMV"), (b"BMMV", "too short"), (b"", "too short")],
    ids=["missing", "other data", "cut in the header", "empty"],
)
@pytest.mark.slow
def test_a_failure_names_its_cause_and_shows_the_alt_text(page, host, content, cause):
    host.files["/c.bmmv"] = content
    show(page, host, '<bmmv-image src=c.bmmv alt="A <cup>"></bmmv-image>')
    message = wait_for_error(page)
    assert "c.bmmv" in message
    assert cause.lower() in message.lower()
    assert page.get_by_text("A <cup>").is_visible()
    assert not events(page, "load")


@pytest.mark.slow
def test_a_region_shows_and_fetches_only_its_part(any_page, host, large_encoded):
    host.files["/c.bmmv"] = stream = large_encoded.data
    show(any_page, host, '<bmmv-image src=c.bmmv region="2100,1100,400,300"></bmmv-image>')
    wait_for_loads(any_page)
    expected = bmmv.decode(stream[: bmmv.info(stream).scales[1]], region=(2100, 1100, 400, 300))
    assert largest_difference(painted(any_page), expected) <= 1
    assert host.sent("/c.bmmv") < len(stream) / 3
    assert host.sent_twice("/c.bmmv") == 0


@pytest.mark.parametrize("region", ["1,2,3", "600,0,10,10"])
@pytest.mark.slow
def test_a_region_that_is_not_in_the_picture_is_an_error(page, host, region):
    show(page, host, f'<bmmv-image src=a.bmmv region="{region}"></bmmv-image>')
    assert f'region "{region}"' in wait_for_error(page)


@pytest.mark.parametrize("name", ["src", "region", "preview", "alt", "loading", "width", "crossOrigin"])
@pytest.mark.slow
def test_a_property_that_becomes_undefined_is_unset(page, host, name):
    attributes = "region=0,0,60,40 alt=cup loading=eager width=30 crossorigin preview=''"
    show(page, host, f"<bmmv-image src=a.bmmv {attributes}></bmmv-image>")
    wait_for_loads(page)
    script = "(image, name) => (image[name] = undefined, image.hasAttribute(name))"
    assert not page.locator("bmmv-image").evaluate(script, name)
    let_the_page_react(page)
    assert not events(page, "error")


@pytest.mark.slow
def test_lazy_pictures_all_print(page, host):
    host.files |= {f"/{n}.bmmv": bmmv.encode(photo(n, 300, 200)) for n in range(20)}
    tag = '<p style="height:400px"><bmmv-image src={}.bmmv width=300 height=200></bmmv-image>'
    show(page, host, "".join(map(tag.format, range(20))))
    wait_for_loads(page)
    assert not host.of("/19.bmmv")
    assert printed_pictures(page.pdf()).count(300) == 20


def test_it_is_the_largest_contentful_paint_and_can_be_saved(page, host):
    show(page, host, "<p>Some text</p><bmmv-image src=a.bmmv width=600 height=400></bmmv-image>")
    wait_for_loads(page)
    until(page, lambda: largest_paints(page)[-1][0] == 600 * 400)
    saved = """async ({ shadowRoot }) => {
      const file = await (await fetch(shadowRoot.elementFromPoint(300, 200).src)).arrayBuffer();
      return btoa(Array.from(new Uint8Array(file), (byte) => String.fromCharCode(byte)).join(""));
    }"""
    file = base64.b64decode(page.locator("bmmv-image").evaluate(saved))
    assert largest_difference(from_png(file), painted(page)) == 0


@pytest.mark.slow
def test_after_scrolling_it_can_be_saved_once_the_pointer_comes(page, host):
    show(page, host, '<p style="height:4000px"></p><bmmv-image src=a.bmmv></bmmv-image>')
    page.mouse.wheel(0, 5000)
    wait_for_loads(page)
    assert not page.locator("bmmv-image img").count()
    page.locator("bmmv-image").hover()
    until(page, lambda: page.locator("bmmv-image img").count())
    assert page.locator("bmmv-image img").evaluate("image => image.naturalWidth") == 600


def test_a_hidden_panel_shows_its_picture_at_once_when_it_comes_back(any_page, host):
    show(any_page, host, "<div id=panel><bmmv-image src=a.bmmv></bmmv-image></div>")
    wait_for_loads(any_page)
    before = painted(any_page)
    set_property(any_page, "hidden", True, "#panel")
    let_the_page_react(any_page)
    shown = "(panel.hidden = false, panel.firstChild.canvas.toDataURL())"
    assert largest_difference(from_data_url(any_page.evaluate(shown)), before) == 0


def test_a_failed_one_stays_in_line_and_shows_all_of_its_fallback(any_page, host):
    host.files["/a.png"] = picture_bytes(skimage.data.coffee())
    size = "width=150 height=100"
    show(
        any_page,
        host,
        f"<bmmv-image id=good src=a.bmmv {size}></bmmv-image>"
        f"<bmmv-image id=text src=gone.bmmv alt=Cup {size}></bmmv-image>"
        f"<bmmv-image id=child src=gone.bmmv {size}><img src=a.png></bmmv-image>"
        f'<bmmv-image id=empty src="" alt=Nothing {size}></bmmv-image>',
    )
    until(any_page, lambda: len(events(any_page, "error")) == 2)
    assert len({tuple(box_of(any_page, f"#{name}")[1:]) for name in ("good", "text", "child", "empty")}) == 1
    assert box_of(any_page, "#child img") == box_of(any_page, "#child")
    assert any_page.evaluate("empty.shadowRoot.querySelector('span').textContent") == "Nothing"
