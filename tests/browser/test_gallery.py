"""The gallery, on the real server."""

import base64
import re

import pytest
from PIL import Image
from playwright.sync_api import expect

from bmmv_server import pages, sign
from bmmv_server.library.records import Record
from tests.browser.helpers import box_of, layout_shift, on_screen, until, wait_for_images, wait_for_loads
from tests.support.server import photo, picture_bytes, serve

ODD_NAME = '<img src=x onerror="alert(1)"> & 写真.png'
TOKEN = "open sesame"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("store")) as server:
        for seed, (width, height) in enumerate([(900, 600), (400, 700), (1200, 300)]):
            server.upload(photo(seed, width, height), name=f"{seed}.png")
        yield server


def drop(page, files):
    script = """files => {
      const transfer = new DataTransfer();
      for (const [name, text] of files)
        transfer.items.add(new File([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))], name));
      return transfer;
    }"""
    transfer = page.evaluate_handle(script, [[name, base64.b64encode(data).decode()] for name, data in files])
    page.dispatch_event("body", "dragover", {"dataTransfer": transfer})
    expect(page.locator("body")).to_have_class("dropping")
    page.dispatch_event("body", "drop", {"dataTransfer": transfer})


def choose(page, name, seed):
    file = {"name": name, "mimeType": "image/png", "buffer": picture_bytes(photo(seed))}
    page.get_by_label("Add pictures").set_input_files(file)


def tile(page, name):
    return page.locator("#grid .card").filter(has_text=name)


def test_it_loads_its_decoder_its_script_and_streams_and_nothing_shifts(page, server):
    requests = []
    page.on("request", lambda request: requests.append(request))
    page.goto(server.url)
    wait_for_images(page)
    urls = [re.sub(r"\?.*", "", request.url) for request in requests if request.url.startswith("http")]
    others = sorted(url.removeprefix(server.url) for url in urls if not url.endswith(".bmmv"))
    assert others == ["/", "/static/decoder.wasm.js", "/static/gallery.js"]
    assert layout_shift(page) < 0.005
    expect(page.locator("#tally")).to_contain_text("Fetched")


def test_every_engine_goes_from_the_gallery_through_the_viewer(any_page, server):
    def shows(record):
        state = "[location.pathname, document.querySelector('.stage bmmv-image')?.complete]"
        until(any_page, lambda: any_page.evaluate(state) == [f"/view/{record['id']}", True])
        until(any_page, lambda: on_screen(any_page, ".stage").std() > 20)

    first, second, third, *_ = server.records()
    any_page.goto(server.url)
    wait_for_images(any_page)
    for link, record in [("#grid a", first), (".viewer [rel=next]", second), (".viewer [rel=next]", third)]:
        any_page.evaluate("link => document.querySelector(link).click()", link)
        shows(record)
    any_page.goto(f"{server.url}/view/{second['id']}")
    shows(second)
    any_page.goto(any_page.evaluate("document.querySelector('[rel=prev]').href"))
    shows(first)


@pytest.mark.slow
def test_the_viewers_own_page_downloads_an_ordinary_picture_and_deletes(page, server):
    older, record = server.records()[0], server.upload(photo(13), name="trip/brief.png")
    page.goto(f"{server.url}/view/{record['id']}")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    assert download.value.suggested_filename == "brief.jpg"
    with Image.open(download.value.path()) as image:
        assert (image.format, image.size) == ("JPEG", (96, 64))
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page).to_have_url(f"{server.url}/view/{older['id']}")
    assert server.client.get(f"/images/{record['id']}").status_code == 404


@pytest.mark.slow
def test_a_framed_viewer_offers_no_delete(page, host, server):
    host.files["/index.html"] = f"<iframe src={server.url}/view/{server.records()[0]['id']}>".encode()
    page.goto(host.url)
    expect(page.frame_locator("iframe").locator(".stage bmmv-image")).to_be_attached()
    expect(page.frame_locator("iframe").locator(".delete")).to_have_count(0)


@pytest.mark.parametrize("size", [(340, 700), (667, 320), (900, 400)])
@pytest.mark.slow
def test_on_a_phone_no_control_covers_the_picture_and_the_slider_is_wide(new_page, server, size):
    page = new_page(viewport={"width": size[0], "height": size[1]}, is_mobile=True, reduced_motion="reduce")
    page.goto(f"{server.url}/view/{server.records()[0]['id']}")
    (_, top, width, height), tools = box_of(page, ".stage"), box_of(page, ".tools")
    assert tools[0] >= width or tools[1] >= top + height
    assert height > 0.6 * size[1]
    page.goto(f"{server.url}/race")
    assert box_of(page, "#bytes")[2] > 280


def test_an_unknown_path_gets_a_page_that_leads_home(page, server):
    assert page.goto(f"{server.url}/no/such/thing").status == 404
    expect(page.get_by_role("heading")).to_have_text("No such page.")
    page.get_by_role("link", name="Back to the gallery").click()
    expect(page).to_have_url(f"{server.url}/")


@pytest.mark.slow
def test_the_pages_work_signed_and_under_a_prefix(page, tmp_path):
    env = {"BMMV_SIGNING_KEYS": "key", "BMMV_TOKEN": TOKEN, "BMMV_ROOT_PATH": "/pictures"}
    refused = []
    page.on("response", lambda response: response.status < 400 or refused.append(response.url))
    with serve(tmp_path, env=env) as server:
        server.client.headers["Authorization"] = f"Bearer {TOKEN}"
        for seed in range(2):
            server.upload(photo(seed))
        page.goto(server.url + sign("/pictures/", keys="key"))
        wait_for_images(page)
        page.locator("#grid a").first.click()
        page.get_by_role("link", name="Next picture").click()
        expect(page.locator(".stage bmmv-image")).to_have_js_property("complete", True)
        page.get_by_role("link", name="Race it").click()
        expect(page.get_by_role("slider")).to_be_enabled()
        assert "/pictures/race" in page.url
    assert not refused


def test_dropped_files_are_added_and_a_bad_one_is_named_without_stopping_the_rest(page, server):
    page.goto(server.url)
    drop(page, [("notes.txt", b"only text"), ("dropped.png", picture_bytes(photo(10)))])
    expect(tile(page, "dropped.png").locator("img")).to_have_js_property("bmmv.complete", True)
    refusal = server.client.post("/images", files={"file": ("notes.txt", b"only text")}).json()["detail"]
    expect(page.locator("#uploads li")).to_have_text([f"notes.txt{refusal}Dismiss"])


@pytest.mark.slow
def test_a_chosen_file_can_be_lossless_and_its_name_stays_text(page, server):
    page.goto(server.url)
    page.get_by_label("Lossless").check()
    choose(page, ODD_NAME.replace('"', "'"), 11)
    expect(tile(page, "写真").locator("b")).to_have_text(ODD_NAME.replace('"', "'"))
    assert server.records()[0]["lossless"]
    assert page.locator("figcaption img").count() == 0


def test_the_keyboard_opens_a_picture_and_escape_returns_to_its_tile(page, server):
    page.goto(server.url)
    wait_for_images(page)
    link = page.locator("#grid a").first
    link.focus()
    page.keyboard.press("Enter")
    expect(page.get_by_role("application")).to_be_focused()
    assert page.url == f"{server.url}/view/{server.records()[0]['id']}"
    page.keyboard.press("Escape")
    expect(page).to_have_url(f"{server.url}/")
    expect(link).to_be_focused()
    page.go_forward()
    expect(page.get_by_role("application")).to_be_visible()


@pytest.mark.slow
def test_a_picture_can_be_deleted_from_its_viewer(page, server):
    record = server.upload(photo(12), name="unwanted.png")
    page.goto(server.url)
    wait_for_images(page)
    tile(page, "unwanted.png").locator("a").click()
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    expect(tile(page, "unwanted.png")).to_have_count(0)
    assert server.client.get(f"/images/{record['id']}").status_code == 404


def test_without_script_it_shows_ordinary_pictures(new_page, server):
    page = new_page(java_script_enabled=False)
    page.goto(server.url)
    expect(tile(page, "0.png").locator("img")).to_have_js_property("naturalWidth", 900)


@pytest.mark.parametrize("path", ["/", "/race", "/view/{id}"])
@pytest.mark.slow
def test_pages_fit_a_phone_and_follow_its_colour_scheme(new_page, server, path):
    page = new_page(viewport={"width": 340, "height": 700}, is_mobile=True, reduced_motion="reduce")
    page.goto(server.url + path.format(**server.records()[0]))
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    lightness = "+getComputedStyle(document.body).backgroundColor.match(/\\d+/)"
    assert page.evaluate(lightness) > 200
    page.emulate_media(color_scheme="dark")
    assert page.evaluate(lightness) < 50


@pytest.mark.slow
def test_a_write_asks_for_the_token_until_it_is_right_and_then_no_more(page, tmp_path):
    with serve(tmp_path, env={"BMMV_TOKEN": TOKEN}) as server:
        page.goto(server.url)
        choose(page, "first.png", 1)
        for token, complaint in [("wrong", ""), (TOKEN, "That is not the token.")]:
            expect(page.get_by_role("dialog").get_by_role("alert", include_hidden=True)).to_have_text(
                complaint
            )
            page.get_by_label("BMMV_TOKEN").fill(token)
            page.keyboard.press("Enter")
        expect(tile(page, "first.png")).to_be_visible()
        choose(page, "second.png", 2)
        expect(tile(page, "second.png")).to_be_visible()


@pytest.mark.slow
def test_pictures_join_the_page_as_a_folder_is_encoded(page, host, server):
    records = [Record(**record) for record in server.records()]
    host.files |= dict(site_files(records))
    host.files |= {"/index.html": pages.gallery([], pending=3).encode(), "/healthz": b'{"pending": 3}'}
    page.goto(host.url)
    expect(page.get_by_role("status")).to_have_text("Encoding 3 more pictures…")
    host.files |= {"/index.html": pages.gallery(records).encode(), "/healthz": b'{"pending": 0}'}
    expect(page.locator(".card")).to_have_count(len(records))
    expect(page.locator("#pending")).to_be_empty()


@pytest.mark.slow
def test_a_static_site_pages_and_shows_credits_and_notices_under_any_path(page, host, server):
    first = Record(**server.records()[-1])
    changes = {"name": ODD_NAME, "credit": "A <b>photographer</b>, CC0", "notices": ["Only the first frame"]}
    records = [first] * pages.PAGE_SIZE + [first.model_copy(update=changes)]
    host.files |= dict(site_files(records, "/some/where"))
    host.files[f"/some/where/images/{first.id}.bmmv"] = server.client.get(first.url).content
    page.goto(f"{host.url}/some/where/")
    expect(page.locator(".card")).to_have_count(pages.PAGE_SIZE)
    expect(page.get_by_text("Add pictures")).to_have_count(0)
    page.get_by_role("link", name="More pictures").click()
    for wait in (wait_for_images, wait_for_loads):  # the gallery, then the viewer's own page
        wait(page)
        for text in (ODD_NAME, changes["credit"], changes["notices"][0]):
            expect(page.locator("figcaption").get_by_text(text, exact=True)).to_be_visible()
        page.goto(f"{host.url}/some/where/view/{first.id}.html")
    page.get_by_role("link", name="Gallery").click()
    until(page, lambda: page.url == f"{host.url}/some/where/")


def site_files(records, folder=""):
    return ((f"{folder}/{path}", content) for path, content in pages.static_site(records))
