"""Albums, their order, search, paging and link previews, as the server's HTML and JSON give them."""

import html
import re
import time

import pytest
from PIL import Image

import bmmv
from bmmv.imaging import save_options
from bmmv_server import sign
from bmmv_server.library.albums import PAGE_SIZE, Albums, Item
from tests.support.server import photo, picture_bytes, serve, wait_until

BROWSER = {"Accept": "text/html"}


def dated(seed, date=None, description=None, format="JPEG"):
    exif = Image.Exif()
    if date:
        exif.get_ifd(0x8769)[0x9003] = date
    options = save_options(None, bmmv.Credit(description=description or ""))
    return picture_bytes(photo(seed), format, **options | {"exif": exif.tobytes()})


def captions(page):
    return [html.unescape(text) for text in re.findall(r'<b dir="auto"[^>]*>(.*?)</b>', page.text)]


def links(page):
    return {rel: html.unescape(url) for rel, url in re.findall(r'rel="(\w+)" href="([^"]+)"', page.text)}


def preview(page):
    return {name: html.unescape(text) for name, text in re.findall(r'"og:(\w+)" content="(.*?)"', page.text)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photos")
    files = {
        "Trip/z.jpg": dated(1, "2020:01:01 09:00:00"),
        "Trip/a.jpg": dated(2, "2020:01:02 09:00:00", "The <harbour>"),
        "Trip/scan 10.jpg": dated(3),
        "Trip/Scan 9.jpg": dated(4),
        "Best/Straße/copy.jpg": dated(1, "2020:01:01 09:00:00"),
    }
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    return folder


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.fixture(scope="module")
def server(store, folder):
    with serve(store, folder, args=("--workers", "1", "--title", "Ana & Bo")) as server:
        server.wait_until_idle()
        yield server


def test_folders_are_albums_in_the_order_taken_and_then_by_natural_name(server):
    top = server.client.get("/")
    assert captions(top) == ["Best", "Trip"]
    assert (preview(top)["title"], preview(top)["description"]) == ("Ana & Bo", "5 pictures · 2 albums")
    assert captions(server.client.get("/?album=Trip")) == ["z", "The <harbour>", "Scan 9", "scan 10"]
    assert captions(server.client.get("/?album=Best/Straße")) == ["copy"]


@pytest.mark.slow
def test_sorting_by_name_ignores_the_dates(server, store, folder):
    with serve(store, folder, args=("--workers", "1", "--sort", "name")) as other:
        other.wait_until_idle()
        assert captions(other.client.get("/?album=Trip")) == ["The <harbour>", "Scan 9", "scan 10", "z"]
        assert preview(other.client.get("/"))["title"] == folder.name


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("SCAN", {"Trip/scan 10.jpg", "Trip/Scan 9.jpg"}),
        ("strasse/", {"Best/Straße/copy.jpg"}),
        ("p/z", {"Trip/z.jpg"}),
        ("HARBÖUR", {"Trip/a.jpg"}),
        ("%.*", set()),
    ],
)
def test_search_finds_any_part_of_any_path_or_caption_whatever_its_case_and_accents(server, text, names):
    found, cursor = [], ""
    while cursor is not None:
        page = server.client.get("/images", params={"search": text, "limit": 1, "cursor": cursor}).json()
        found, cursor = found + [record["name"] for record in page["items"]], page["next"]
    assert sorted(found) == sorted(names)
    assert len(captions(server.client.get("/", params={"search": text}))) == len(names)


def test_albums_and_pictures_have_link_previews_that_load(server):
    (record,) = server.client.get("/images?search=trip/a").json()["items"]
    for path, title in [("/?album=Trip", "Trip"), (f"/view/{record['id']}?name=Trip/a.jpg", "The <harbour>")]:
        tags = preview(server.client.get(path))
        assert (tags["title"], tags["url"]) == (title, server.url + path)
        assert server.client.get(tags["image"]).headers["content-type"] == "image/jpeg"


def test_only_those_who_may_list_the_pictures_learn_of_neighbours(server, store, folder):
    (record,) = server.client.get("/images?search=scan 9").json()["items"]
    around = links(server.client.get(f"/view/{record['id']}"))
    assert around["up"] == "./?album=Trip"
    assert [captions(server.client.get(around[rel])) for rel in ("prev", "next")] == [
        ["The <harbour>"],
        ["scan 10"],
    ]
    with serve(store, folder, env={"BMMV_GALLERY": ""}) as unpublished:
        stranger = unpublished.visitor.get(f"/view/{record['id']}").raise_for_status()
    assert not links(stranger).keys() & {"up", "prev", "next"}


@pytest.mark.slow
def test_the_gallery_follows_the_folder_and_another_server(server, store, folder):
    (folder / "Best/again.jpg").write_bytes((folder / "Trip/Scan 9.jpg").read_bytes())
    wait_until(lambda: captions(server.client.get("/?album=Best")) == ["Straße", "again"])
    (folder / "Best/again.jpg").unlink()
    wait_until(lambda: captions(server.client.get("/?album=Best")) == ["Straße"])
    with serve(store) as other:
        record = other.upload(photo(9), name="New/sent.png")
        assert captions(server.client.get("/?album=New")) == ["sent"]
        other.client.delete(f"/images/{record['id']}").raise_for_status()
        assert "No such album" in server.client.get("/?album=New").text
        assert captions(server.client.get("/?album=New&nearest=true")) == ["Best", "Trip"]


def test_a_private_gallery_signs_its_links_and_refuses_browsers_with_pages(tmp_path):
    with serve(tmp_path, env={"BMMV_SIGNING_KEYS": "key"}) as server:
        record = server.upload(photo(0), name="Trip/a.png")
        del server.client.headers["Authorization"]
        for start in (sign("/", keys="key"), sign("/race", keys="key"), sign("/?album=Trip", keys="key")):
            page = server.client.get(start).text
            for url in {*re.findall(r'<a [^>]*href="([^"]+)"', page)}:
                assert server.client.get("/" + html.unescape(url)).status_code == 200, url
        assert "expire on" in server.client.get(sign(f"/view/{record['id']}", keys="key")).text
        expired = sign("/", 0.001, keys="key")
        wait_until(lambda: time.time() > int(re.search(r"=(\d+)", expired)[1]))
        for path, status, words in [
            ("/", 401, "This gallery is private"),
            (record["url"], 401, "This gallery is private"),
            (expired, 403, "has expired"),
            (sign("/?page=0", keys="key"), 422, "Back to the gallery"),
        ]:
            answer = server.client.get(path, headers=BROWSER)
            assert (answer.status_code, words in answer.text, "<h1>" in answer.text) == (status, True, True)
            assert server.client.get(path).json()["status"] == status


def test_pages_cover_an_album_once_and_one_past_the_end_is_the_last():
    albums = Albums(Item.of(str(n), f"a/{n}.jpg", "", "taken") for n in reversed(range(2 * PAGE_SIZE + 1)))
    pages = [albums.page("a", number) for number in (1, 2, 99)]
    assert [item.key for page in pages for item in page.items] == [str(n) for n in range(2 * PAGE_SIZE + 1)]
    assert [(page.number, page.last) for page in pages] == [(1, 3), (2, 3), (3, 3)]
    assert albums.position_of(str(PAGE_SIZE)).page == 2


def test_times_in_two_zones_are_compared_and_a_clock_without_one_takes_the_nearests():
    times = {"d": "2100+0200", "c": "2103", "b": "1505-0400", "a": "2110+0200", "0": "1512"}
    taken = {name: f"20240706{time[:4]}00000{time[4:]}" for name, time in times.items()}
    albums = Albums(Item.of(name, f"{name}.jpg", time, "taken") for name, time in taken.items())
    assert [item.key for item in albums.page().items] == ["d", "c", "b", "a", "0"]
