"""`bmmv/openseadragon` in the real viewer, on a host that only serves files."""

import re

import numpy as np
import pytest
import skimage.data
from playwright.sync_api import Error

import bmmv
from bmmv.compare import psnr
from tests.browser.helpers import from_png, largest_difference, painted, resized, show, until, wait_for_loads
from tests.stream.by_place import encode_by_place
from tests.stream.gigapixel import SIDE, gigapixel_stream
from tests.support.openseadragon import CLIENT, OPEN, SHARP, ZOOM, page_files
from tests.support.server import serve

pytestmark = pytest.mark.slow

WIDTH, HEIGHT = 800, 600
EDGE = 18
# Without a GPU, WebGL takes a minute for a large picture. Tests that reload the page, or name it, use it.
# The canvas drawer would stretch each tile by a pixel, which hides the seams that these tests look for.
USE_CANVAS = """() => {
  OpenSeadragon.DEFAULT_SETTINGS.drawer = "canvas";
  OpenSeadragon.CanvasDrawer.prototype.minimumOverlapRequired = () => false;
}"""


@pytest.fixture(scope="module")
def files():
    return {f"/{name}": content for name, content in page_files().items()}


@pytest.fixture(scope="module")
def by_place(large_picture):
    return encode_by_place(large_picture)


@pytest.fixture
def page(new_page, host, files):
    host.files |= files
    page = new_page(viewport={"width": WIDTH, "height": HEIGHT})
    page.goto(host.url)
    page.evaluate(USE_CANVAS)
    return page


def screen(page):
    page.evaluate(SHARP)
    return from_png(page.screenshot())


def view(page, url, **options):
    page.evaluate(OPEN, [url, options])
    return screen(page)


def zoom(page, x, y):
    """Gives the screen, and the region that it should show."""
    page.evaluate(ZOOM, [x, y, True])
    return screen(page), (x - WIDTH // 2, y - HEIGHT // 2, WIDTH, HEIGHT)


def assert_no_seams(shown, data, region):
    """At its tiles' edges a lossy stream does without the last bytes of their neighbours."""
    errors = np.abs(shown.astype(int) - bmmv.decode(data, region=region)).max(axis=2)
    x, y, width, height = region
    rows, columns = (
        (np.arange(start, end) + EDGE) % 128 < 2 * EDGE for start, end in ((y, y + height), (x, x + width))
    )
    assert errors[np.ix_(~rows, ~columns)].mean() < 0.1
    assert max(errors[rows].mean(axis=1).max(), errors[:, columns].mean(axis=0).max()) < 1


def test_it_zooms_to_full_size_without_seams_and_fetches_little(page, host, large_picture, large_encoded):
    data = host.files["/scan.bmmv"] = large_encoded.data
    assert psnr(view(page, "scan.bmmv"), resized(large_picture, WIDTH, HEIGHT)) > 25
    assert host.sent("/scan.bmmv") <= bmmv.info(data).scales[4]

    for x, y in ((1500, 1100), (4096 - WIDTH // 2, 3072 - HEIGHT // 2)):
        shown, region = zoom(page, x, y)
        assert_no_seams(shown, data, region)
    assert host.sent("/scan.bmmv") < 0.7 * len(data)
    assert host.sent_twice("/scan.bmmv") == 0
    assert page.evaluate("failures") == []


@pytest.mark.parametrize("kept", ["whole", "without its pages", "with a part of them"])
def test_a_stream_in_order_of_place_takes_few_requests(page, host, by_place, kept):
    header = bmmv.info(by_place)
    end = {"whole": None, "without its pages": header.length, "with a part of them": header.length + 50}[kept]
    host.files["/scan.bmmv"] = by_place[:end]
    view(page, "scan.bmmv")
    before = len(host.exchanges)
    shown, region = zoom(page, 1500, 1100)
    assert_no_seams(shown, by_place, region)
    assert len(host.exchanges) - before < 70
    assert host.sent("/scan.bmmv") < 0.5 * len(by_place)


def test_the_server_offers_the_source_to_any_page(tmp_path, files):
    with serve(tmp_path) as server:
        answer = server.client.get("/bmmv-openseadragon.js")
    assert (answer.content, answer.headers["Access-Control-Allow-Origin"]) == (files[answer.url.path], "*")


def test_a_lossless_stream_is_exact_to_the_edges_of_its_tiles(page, host, large_picture):
    host.files["/scan.bmmv"] = bmmv.encode(pixels := large_picture[100:1700, 100:2200], lossless=True)
    page.evaluate(OPEN, ["scan.bmmv", {}])
    shown, (x, y, _, _) = zoom(page, 1024 + WIDTH // 2, 512 + HEIGHT // 2)
    np.testing.assert_array_equal(shown, pixels[y : y + HEIGHT, x : x + WIDTH])


def test_the_manuals_page_shows_its_scan(page, host, files, stream):
    manual = (CLIENT.parent / "docs/scans.md").read_text()
    host.files["/index.html"] = re.search(r"```html\n(.*?)```", manual, re.DOTALL)[1].encode()
    host.files |= {"/openseadragon.min.js": files["/openseadragon.js"], "/map.bmmv": stream}
    page.reload()
    until(page, lambda: page.evaluate("window.viewer?.world?.getItemCount()"))
    assert largest_difference(zoom(page, 300, 200)[0][100:500, 100:700], bmmv.decode(stream)) == 0


def test_a_gigapixel_opens_with_a_navigator(page, host):
    data = host.files["/scan.bmmv"] = gigapixel_stream()
    view(page, "scan.bmmv", showNavigator=True, navigatorPosition="TOP_RIGHT")
    shown, region = zoom(page, 20_000, SIDE - 1000)
    decoder = bmmv.Decoder()
    decoder.feed(data)
    below_navigator = np.s_[HEIGHT // 3 :]
    assert largest_difference(shown[below_navigator][..., 0], decoder.render(1, region)[below_navigator]) <= 1
    assert host.sent("/scan.bmmv") < len(data) / 20
    assert page.evaluate("failures") == []


def test_the_element_shows_a_region_of_a_gigapixel(page, host):
    data = host.files["/scan.bmmv"] = gigapixel_stream()
    show(
        page,
        host,
        '<bmmv-image src="scan.bmmv" region="31000,900,500,400" width=500 height=400></bmmv-image>',
    )
    wait_for_loads(page)
    decoder = bmmv.Decoder()
    decoder.feed(data)
    np.testing.assert_array_equal(painted(page, mode="L"), decoder.render(1, (31_000, 900, 500, 400)))
    assert host.sent("/scan.bmmv") < len(data) / 20


@pytest.mark.parametrize("drawer", ["webgl", "canvas"])
def test_odd_sides_and_transparency_show(page, host, drawer):
    pixels = np.dstack([skimage.data.chelsea()[:299], np.full((299, 451), 255, np.uint8)])
    pixels[:, 300:, 3] = 0
    host.files["/cat.bmmv"] = bmmv.encode(pixels, lossless=True)
    page.evaluate("document.body.style.background = 'lime'")
    page.evaluate(OPEN, ["cat.bmmv", {"drawer": drawer}])
    shown, (left, top, _, _) = zoom(page, 225, 150)
    pixels[:, 300:, :3] = (0, 255, 0)
    assert psnr(shown[-top : 299 - top, -left : 451 - left], pixels[..., :3]) > 50


@pytest.mark.parametrize("trouble", ["ignores ranges", "has only a prefix", "drops connections"])
def test_it_bears_with_a_host_that(page, host, large_encoded, trouble):
    data = large_encoded.data[: 400_000 if trouble == "has only a prefix" else None]
    host.files["/scan.bmmv"] = data
    host.ranges = trouble != "ignores ranges"
    if trouble == "drops connections":
        host.trouble = lambda exchange: "drop" if len(host.exchanges) % 15 == 2 else None
    view(page, "scan.bmmv")
    shown, region = zoom(page, 2000, 2000)
    assert_no_seams(shown, data, region)


def test_tiles_that_outlast_the_viewers_timeout_still_come(page, host, stream):
    host.delay = 0.3
    view(page, "a.bmmv", timeout=100)
    assert largest_difference(zoom(page, 300, 200)[0][100:500, 100:700], bmmv.decode(stream)) == 0
    assert page.evaluate("failures") == []


def test_a_source_that_was_closed_opens_again(page, host):
    page.evaluate("""async () => {
      const { tileSource } = await import("./bmmv-openseadragon.js");
      const tileSources = await Promise.all(["a.bmmv", "b.bmmv"].map((url) => tileSource(url)));
      window.viewer = OpenSeadragon({ id: "viewer", tileSources, sequenceMode: true,
                                      showNavigationControl: false, showSequenceControl: false });
      window.opened = () => new Promise((resolve) => viewer.addOnceHandler("open", resolve));
      await opened();
    }""")
    screens = [screen(page)]
    for number in (1, 0):
        page.evaluate(f"viewer.goToPage({number}); opened()")
        screens.append(screen(page))
    assert psnr(screens[0], screens[1]) < 20
    np.testing.assert_array_equal(screens[0], screens[2])
    assert [exchange.start for exchange in host.of("/a.bmmv")].count(0) == 2, "closing did not free its bytes"


def test_it_works_where_webassembly_and_blobs_are_forbidden(page, host, stream):
    host.page_headers = {"Content-Security-Policy": "default-src 'self'; style-src 'unsafe-inline'"}
    page.reload()
    view(page, "a.bmmv")
    assert largest_difference(zoom(page, 300, 200)[0][100:500, 100:700], bmmv.decode(stream)) == 0
    assert any(worker.url.endswith("/bmmv-openseadragon.js") for worker in page.workers)


@pytest.mark.parametrize(("content", "cause"), [(None, "HTTP 404"), (b"GIF89a" * 9, "not a BMMV stream")])
def test_a_file_that_cannot_be_opened_is_named_with_the_cause(page, host, content, cause):
    host.files["/scan.bmmv"] = content
    with pytest.raises(Error, match=f"scan.bmmv: {cause}"):
        view(page, "scan.bmmv")


def test_tiles_fail_with_the_cause_when_the_file_goes(page, host, large_encoded):
    host.files["/scan.bmmv"] = large_encoded.data
    view(page, "scan.bmmv")
    del host.files["/scan.bmmv"]
    zoom(page, 2000, 2000)
    assert set(page.evaluate("failures")) == {f"{host.url}/scan.bmmv: HTTP 404"}
