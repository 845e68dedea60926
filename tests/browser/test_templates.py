"""Pages from `page_markup`, on another origin than their server."""

import pytest

from bmmv_server import page_markup
from tests.browser.helpers import box_of, wait_for_images
from tests.browser.sites import COFFEE, wait_to_see
from tests.support.server import picture_bytes, serve


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("store")) as server:
        yield server.url, server.upload(picture_bytes(COFFEE), "coffee.png")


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
