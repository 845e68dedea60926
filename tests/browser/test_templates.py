"""Pages from `page_markup`, on another origin than their server: today's, and release 1.0's."""

import base64

import pytest

import bmmv
from bmmv_common.markup import STATIC
from bmmv_server import page_markup
from tests.browser.helpers import box_of, wait_for_images
from tests.browser.sites import COFFEE, wait_to_see
from tests.support.server import picture_bytes, serve


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("store")) as server:
        yield server.url, server.upload(picture_bytes(COFFEE), "coffee.png")


def released_snippet(url, record):
    """As 1.0 wrote it with `inline=False`."""
    start = base64.b64decode(record["preview"])
    header = base64.b64encode(start[: bmmv.info(start).size]).decode()
    guard = (STATIC / "released/32cb1228.guard.js").read_text()
    return (
        f'<script>{guard}</script><script async src="{url}/static/loader.js?v=6b45c934" '
        f'data-wasm="{url}/static/decoder.wasm?v=05e685b3" data-worker="{url}/static/worker.js?v=c43a0ec3">'
        f'</script><img id=old loading="lazy" data-bmmv-loading '
        f'src="{url}/images/{record["id"]}.jpg?scale=1" '
        f'width="300" height="200" data-bmmv="{url}{record["url"]} 600 400 1x {header} {record["bytes"]}">'
    )


@pytest.mark.parametrize("order", [1, -1], ids=["old first", "new first"])
def test_a_releases_snippet_streams_beside_a_new_one(any_page, host, served, order):
    url, record = served
    markup = page_markup([record], server=url, width=300)
    new = f"{markup.head}<img id=one {markup.pictures[0].attributes}>{markup.tail}"
    host.files["/index.html"] = "".join(
        ["<!doctype html>", *[released_snippet(url, record), new][::order]]
    ).encode()
    any_page.goto(host.url)
    any_page.wait_for_function("old.bmmv?.complete && one.bmmv?.complete")
    for selector in "#old", "#one":
        wait_to_see(any_page, COFFEE, 30, selector)


def test_a_box_is_filled_with_as_much_detail_as_its_part_needs(page, host, served):
    url, record = served
    markup = page_markup([record], server=url, width=[(100, 100)])
    host.files["/index.html"] = (
        f"<!doctype html>{markup.head}<img id=one {markup.pictures[0].attributes}>".encode()
    )
    page.goto(host.url)
    wait_for_images(page)
    assert box_of(page, "#one")[2:] == [100, 100]
    assert page.evaluate("one.src").endswith("?scale=2")
    # The boot script may have asked first, and it only estimates what is needed.
    assert 1 <= page.evaluate("one.bmmv.loaded") / record["scales"]["4"] < 1.3
    wait_to_see(page, COFFEE[:, 100:500])
