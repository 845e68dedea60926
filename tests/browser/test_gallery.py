"""Whole journeys through the gallery, on the real server."""

import base64
import re
from contextlib import suppress

import pytest
from PIL import Image
from playwright.sync_api import expect

import bmmv
from bench.link import slow_link
from bmmv.compare import psnr
from bmmv.imaging import save_options
from bmmv_server import sign
from tests.browser.helpers import box_of, layout_shift, on_screen, until, wait_for_images
from tests.server.helpers import command, frozen_encoders, put
from tests.support.nginx import serve_folder
from tests.support.server import photo, picture_bytes, serve, wait_until

ODD_NAME = "<img src=x onerror='alert(1)'> & 写真"
TOKEN = "open sesame"
SHORT_PAGES = {"bmmv_server.library.albums.PAGE_SIZE": 4}
PRIVATE = {"BMMV_SIGNING_KEYS": "key", "BMMV_TOKEN": TOKEN, "BMMV_ROOT_PATH": "/pictures"}
# What the viewer shows, once it is sharp; or else the album's captions.
STATE = """(() => {
  const text = (selector) => [...document.querySelectorAll(selector)].map((one) => one.textContent).join(" ");
  if (!document.querySelector(".bmmv-viewer")) return text("#grid b");
  const isSharp = document.querySelector("dialog canvas")?.ariaBusy == "false";
  return isSharp && text(".bmmv-bar span, .bmmv-text [dir]");
})()"""


def add_trip(server):
    for number in range(1, 7):
        server.upload(photo(number, 300, 200), name=f"Trip/{number}.png")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("store"), constants=SHORT_PAGES) as server:
        add_trip(server)
        server.home = f"{server.url}/"
        yield server


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("store"), env=PRIVATE, constants=SHORT_PAGES) as server:
        add_trip(server)
        server.home = server.url + sign("/pictures/", keys="key")
        yield server


def album(server, name, more=""):
    return f"{server.home}{'&' if '?' in server.home else '?'}album={name}{more}"


def drop(page, files):
    script = """files => {
      const transfer = new DataTransfer();
      for (const [name, text] of files)
        transfer.items.add(new File([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))], name));
      return transfer;
    }"""
    transfer = page.evaluate_handle(script, [[name, base64.b64encode(data).decode()] for name, data in files])
    for event in ("dragover", "drop"):
        page.dispatch_event("body", event, {"dataTransfer": transfer})


def choose(page, **seeds):
    files = [
        {"name": f"{name}.png", "mimeType": "image/png", "buffer": picture_bytes(photo(seed))}
        for name, seed in seeds.items()
    ]
    page.get_by_label("Add pictures").set_input_files(files)


def tile(page, name):
    return page.locator("#grid .card").filter(has_text=name)


def wait_for(page, expression, value=True):
    def now():
        with suppress(Exception):  # The document is being replaced.
            return page.evaluate(expression)

    with suppress(AssertionError):
        return until(page, lambda: now() == value)
    # One question to WebKit can take all the patience, if it is asked while the page is being left.
    found = now()
    assert found == value, f"{found!r} is not {value!r}, at {page.evaluate('location.href')}"


def reaches(page, state):
    wait_for(page, STATE, state)


def click(page, selector):
    wait_for(page, f"!!document.querySelector('{selector}')")
    page.evaluate(f"void setTimeout(() => document.querySelector('{selector}').click())")


def reload(page):
    page.evaluate("void setTimeout(() => (document.body.replaceChildren(), location.reload()))")
    page.wait_for_timeout(300)


def open_panel(page):
    page.get_by_role("button", name="Download and share").click()
    return page.locator("dialog .panel")


def test_nothing_shifts_while_the_page_trickles_in(page, server):
    with slow_link(server.url, kilobits=80, round_trip=0) as link:
        page.goto(album(server, "Trip").replace(server.url, link.url), wait_until="commit")
        expect(page.locator("footer")).to_be_visible(timeout=60_000)
        expect(tile(page, "4")).to_be_visible()
        assert layout_shift(page) < 0.005


def test_it_loads_one_client_and_streams_and_nothing_shifts(page, server):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(album(server, "Trip"))
    wait_for_images(page)
    assert layout_shift(page) < 0.005
    expect(page.get_by_text("Every byte")).to_be_hidden()
    page.get_by_role("switch", name="Details").check()
    expect(page.locator("#tally")).to_contain_text("kB of")
    link = page.locator("#grid a").first
    link.press("Enter")
    reaches(page, "1 / 6 1")
    page.keyboard.press("Escape")
    expect(link).to_be_focused()
    paths = {re.sub(r"\?.*", "", url).removeprefix(server.url) for url in requests if url.startswith("http")}
    assert {path for path in paths if not path.endswith(".bmmv")} == {
        "/",
        *(f"/static/{name}" for name in ("decoder.wasm.js", "gallery.js", "loader.js")),
    }


@pytest.mark.parametrize("kind", ["server", pytest.param("private", marks=pytest.mark.slow)])
def test_a_journey_across_pages_with_reloads_and_back(any_page, request, kind):
    page, server = any_page, request.getfixturevalue(kind)
    page.goto(server.home)
    click(page, ".cover")
    reaches(page, "1 2 3 4")
    wait_for_images(page)
    wait_for(page, "!!onpopstate")
    click(page, ".card:last-child a")
    reaches(page, "4 / 6 4")
    click(page, "[name=next]")
    reaches(page, "5 / 6 5")
    until(page, lambda: on_screen(page, "dialog canvas").std() > 20)
    address = page.evaluate("location.href")
    assert "/view/" in address

    reload(page)
    reaches(page, "5 / 6 5")
    page.evaluate("history.back()")
    reaches(page, "5 6")
    assert "page=2" in page.evaluate("location.search")
    page.evaluate("history.forward()")
    reaches(page, "5 / 6 5")
    click(page, "[name=previous]")
    reaches(page, "4 / 6 4")

    click(page, "[aria-expanded]")
    wait_for(page, "!!document.querySelector('[aria-expanded=true]')")
    reaches(page, "4 / 6 4")
    click(page, "dialog .race")
    # A private picture's race, whose address may be passed on too, offers no other.
    wait_for(page, "document.querySelectorAll('[name=id] option').length > 1", kind == "server")
    wait_for(page, "location.pathname.endsWith('/race')")
    wait_for(page, "document.readyState", "complete")
    page.evaluate("history.back()")
    reaches(page, "4 / 6 4")
    click(page, "[name=close]")
    reaches(page, "1 2 3 4")
    assert "/view/" not in page.evaluate("location.href")

    # Whoever is sent a private picture's address gets that picture alone.
    page.goto(address)
    reaches(page, "5 / 6 5" if kind == "server" else "5")


@pytest.mark.slow
def test_search_keeps_the_signature_and_pages_both_ways(page, private):
    page.goto(private.home)
    page.get_by_role("searchbox").fill("TRIP/")
    page.keyboard.press("Enter")
    expect(page.locator("#summary")).to_have_text("6 pictures")
    for link, state in [("Next", "5 6"), ("Previous", "1 2 3 4")]:
        page.get_by_role("link", name=link).click()
        reaches(page, state)


@pytest.mark.slow
def test_a_download_is_what_its_label_says(page, server):
    record = server.upload(photo(13, 1700, 200), name="Wide/brief.png")
    page.goto(f"{server.url}/view/{record['id']}")
    panel = open_panel(page)
    for label, size in [("Full size", (1700, 200)), ("Small", (850, 100))]:
        with page.expect_download() as download:
            panel.get_by_role(
                "link", name=f"{label} JPEG, {size[0]} \N{MULTIPLICATION SIGN} {size[1]}"
            ).click()
        assert download.value.suggested_filename == "brief.jpg"
        with Image.open(download.value.path()) as image:
            assert (image.format, image.size) == ("JPEG", size)


@pytest.mark.slow
def test_deleting_the_last_pages_only_picture_leaves_no_trace_in_the_history(page, server):
    records = [server.upload(photo(20 + n), name=f"Spare/{n}.png") for n in range(1, 6)]
    page.goto(server.sign_in_link())
    page.goto(album(server, "Spare", "&page=2"))
    wait_for_images(page)
    page.locator("#grid a").click()
    page.once("dialog", lambda dialog: dialog.accept())
    open_panel(page).get_by_role("button", name="Delete").click()
    reaches(page, "1 2 3 4")
    assert server.client.get(f"/images/{records[-1]['id']}").status_code == 404
    page.go_forward()
    expect(page).to_have_url(album(server, "Spare"))

    page.get_by_role("link", name="Spare/4.png").click()
    reaches(page, "4 / 4 4")
    server.client.delete(f"/images/{records[3]['id']}")
    page.reload()
    expect(page.get_by_role("heading")).to_have_text("No such picture.")
    page.evaluate("history.back()")
    reaches(page, "1 2 3")


@pytest.mark.slow
def test_a_framed_viewer_offers_no_delete(page, host, server):
    host.files["/index.html"] = f"<iframe src={server.url}/view/{server.records()[0]['id']}>".encode()
    page.goto(server.sign_in_link())
    page.goto(host.url)
    panel = open_panel(page.frame_locator("iframe"))
    expect(panel.get_by_text("Full size")).to_be_visible()
    expect(panel.locator(".delete")).to_have_count(0)


def test_an_unknown_path_gets_a_page_that_leads_home(page, server):
    assert page.goto(f"{server.url}/no/such/thing").status == 404
    expect(page.get_by_role("heading")).to_have_text("No such page.")
    page.get_by_role("link", name="Back to the gallery").click()
    expect(page).to_have_url(f"{server.url}/")


def test_each_dropped_file_is_added_or_says_why_not_and_a_dragged_tile_is_none(page, server):
    server.upload(photo(9), name="Drops/there.png")
    page.goto(server.sign_in_link())
    page.goto(album(server, "Drops"))
    wait_for_images(page)
    page.dispatch_event("#grid img", "dragstart")
    drop(page, [("tile.bmp", picture_bytes(photo(8), "BMP"))])
    page.dispatch_event("#grid img", "dragend")
    files = [
        ("there.png", picture_bytes(photo(9))),
        (ODD_NAME, picture_bytes(photo(10))),
        ("notes.txt", b"only text"),
    ]
    drop(page, files)
    expect(tile(page, "写真").locator("img")).to_have_js_property("bmmv.complete", True)
    reaches(page, f"{ODD_NAME} there")
    refusal = server.client.post("/images", files={"file": ("notes.txt", b"only text")}).json()["detail"]
    expect(page.locator("#uploads b")).to_have_text(["1 failed, 1 added, 1 already here", "notes.txt"])
    expect(page.locator("#uploads .problem")).to_have_text(refusal)
    page.get_by_role("button", name="Dismiss").click()
    expect(page.locator("#uploads li")).to_have_count(0)


@pytest.mark.slow
def test_deleting_a_pages_first_picture_lands_on_the_next_and_spares_its_copy(new_page, server):
    for number in range(1, 9):
        server.upload(photo(60 + number, 300, 200), name=f"Eight/{number}.png")
    server.upload(photo(65, 300, 200), name="Copies/five.png")
    page = new_page(viewport={"width": 500, "height": 300})
    page.goto(server.sign_in_link())
    page.goto(album(server, "Eight"))
    wait_for(page, "!!onpopstate")
    page.get_by_role("link", name="Eight/4.png").click()
    reaches(page, "4 / 8 4")
    click(page, "[name=next]")
    reaches(page, "5 / 8 5")
    page.once("dialog", lambda dialog: dialog.accept())
    open_panel(page).get_by_role("button", name="Delete").click()
    reaches(page, "6 7 8")
    expect(page.get_by_role("link", name="Eight/6.png")).to_be_focused()
    expect(page.get_by_role("link", name="Eight/6.png")).to_be_in_viewport()
    assert server.client.get("/images?search=five").json()["items"]


@pytest.mark.slow
def test_a_picture_that_was_deleted_in_another_tab_says_so(page, server):
    record = server.upload(photo(70), name="Alone/gone.png")
    page.goto(server.sign_in_link())
    page.goto(album(server, "Alone"))
    wait_for(page, "!!onpopstate")
    page.locator("#grid a").click()
    panel = open_panel(page)
    expect(panel.get_by_text("Full size")).to_be_visible()
    server.client.delete(f"/images/{record['id']}").raise_for_status()
    panel.get_by_text("Full size").click()
    expect(panel.get_by_role("alert")).to_have_text("This is no longer there.")
    page.once("dialog", lambda dialog: dialog.accept())
    panel.get_by_role("button", name="Delete").click()
    expect(page).to_have_url(server.home)


@pytest.mark.slow
def test_leaving_during_an_upload_asks_first(page, server):
    page.goto(server.sign_in_link())
    page.get_by_label("Lossless").check()
    page.evaluate("() => { XMLHttpRequest.prototype.send = () => {} }")
    choose(page, held=11)
    with page.expect_event("dialog") as asked:
        page.close(run_before_unload=True)
    assert asked.value.type == "beforeunload"
    asked.value.accept()


@pytest.mark.slow
def test_the_owner_signs_in_to_a_private_gallery_adds_pictures_and_signs_out(page, private):
    page.goto(f"{private.url}/pictures/")
    page.get_by_role("link", name="Sign in as the owner").click()
    for token, complaint in [("wrong", ""), (TOKEN, "That is not the token.")]:
        expect(page.get_by_role("alert", include_hidden=True)).to_have_text(complaint)
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
    wait_for(page, "!!onpopstate")
    choose(page, first=33, second=34)
    reaches(page, "first second")
    wait_for_images(page)
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("heading")).to_have_text("This gallery is private.")


@pytest.mark.slow
def test_an_export_finds_each_copy_by_its_caption_and_without_accents(page, tmp_path):
    captioned = picture_bytes(photo(80), "JPEG", **save_options(None, bmmv.Credit(description="Côte d'Azur")))
    for name, content in [("a/one.jpg", captioned), ('b "c"/two.jpg', captioned), ("other.png", photo(81))]:
        put(tmp_path / "photos" / name, content)
    assert command("export", tmp_path / "photos", tmp_path / "out", "--workers", 1).returncode == 0
    with serve_folder(tmp_path / "out") as url:
        page.goto(f"{url}/index.html?search=COTE")
        expect(page.locator("#grid small[dir]")).to_have_text(["a/one.jpg", 'b "c"/two.jpg'])
        page.locator("#grid a").last.click()
        expect(open_panel(page).get_by_role("link", name="Full size")).to_have_attribute(
            "download", "two.jpg"
        )


@pytest.mark.slow
def test_when_a_link_expires_its_pictures_stay_and_the_page_says_so(page, private):
    private.upload(photo(90, 1800, 1200), name="Brief/large.png")
    page.goto(album(private, "Brief"))
    wait_for_images(page)
    before = on_screen(page, "#grid img")
    # A day later, as the page and the server see it.
    page.evaluate("void (Date.now = () => new Date().getTime() + 864e5)")
    page.route("**/images/**", lambda route: route.fulfill(status=403))
    page.evaluate("document.images[0].style = 'position: fixed; width: 1800px; height: 1200px'")
    expect(page.locator("#summary")).to_contain_text("This link has expired")
    page.evaluate("document.images[0].style = ''")
    until(page, lambda: psnr(before, on_screen(page, "#grid img")) > 30)
    page.locator("#grid a").click()
    expect(page.get_by_role("dialog").get_by_role("alert").first).to_contain_text("This link has expired")


def test_without_scripts_it_shows_renditions(new_page, server):
    page = new_page(java_script_enabled=False)
    page.goto(album(server, "Trip"))
    page.get_by_role("link", name="Trip/1.png").click()
    page.get_by_role("link", name="Next").click()
    expect(page.get_by_role("img", name="Trip/2.png")).to_have_js_property("naturalWidth", 300)


@pytest.mark.slow
def test_pages_fit_a_phone_with_whole_names_and_follow_its_colour_scheme(new_page, server):
    server.upload(photo(40, 60, 90), name=f"Long/{'a_long_name_' * 6}0042.png")
    page = new_page(viewport={"width": 340, "height": 700}, is_mobile=True, reduced_motion="reduce")
    for url in (f"{server.url}/race", album(server, "Trip"), album(server, "Long")):
        page.goto(url)
        assert page.evaluate("document.documentElement.scrollWidth") == 340
        assert "race" not in url or box_of(page, "#bytes")[2] > 280
    assert page.locator("figcaption").evaluate("one => one.scrollWidth == one.clientWidth")
    lightness = "+getComputedStyle(document.body).backgroundColor.match(/\\d+/)"
    assert page.evaluate(lightness) > 200
    page.emulate_media(color_scheme="dark")
    assert page.evaluate(lightness) < 50


@pytest.mark.slow
def test_pictures_join_the_page_as_a_folder_is_encoded(page, tmp_path):
    put(tmp_path / "photos/early.png", photo(50))
    with serve(tmp_path / "store", tmp_path / "photos") as server:
        encoders = frozen_encoders(server)
        put(tmp_path / "photos/late.png", photo(51))
        wait_until(lambda: server.client.get("/healthz").json()["pending"])
        page.goto(server.url)
        expect(page.locator("#pending")).to_have_text("Encoding 1 more picture…")
        reaches(page, "early")
        for encoder in encoders:
            encoder.resume()
        reaches(page, "early late")
        expect(page.locator("#pending")).to_be_empty()
