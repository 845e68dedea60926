import io
import json
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from PIL import Image
from playwright.sync_api import expect

import bmmv
from bmmv_tools.cli import main
from tests.support.chromium import launch
from tests.support.nginx import serve_folder
from tests.support.server import photo, wait_until

NAME = "trips/<b>фото & 写真.png"
PICTURES = {"coffee.png": skimage.data.coffee(), NAME: skimage.data.chelsea()}


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def records(site):
    return {record["name"]: record for record in json.loads((site / "images.json").read_bytes())["items"]}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """A folder that holds `pictures` and their export, `www/site`."""
    root = tmp_path_factory.mktemp("export")
    (root / "pictures/trips").mkdir(parents=True)
    for name, pixels in PICTURES.items():
        bmmv.write_png(pixels, root / "pictures" / name)
    shutil.copy2(root / "pictures/coffee.png", root / "pictures/trips/cup.png")
    assert main(["export", str(root / "pictures"), str(root / "www/site"), "--workers", "1"]) == 0
    return root


@pytest.fixture
def copy(exported, tmp_path, monkeypatch):
    shutil.copytree(exported, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def browser():
    with launch() as browser:
        yield browser


@contextmanager
def http_server(folder):
    command = [sys.executable, "-u", "-m", "http.server", "--bind", "127.0.0.1", "--directory", folder, "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield re.search(r"http://[\d.:]+", process.stdout.readline())[0]
        finally:
            process.terminate()


def difference(element, pixels):
    """Between what the screen shows of an element and the picture."""
    shot = Image.open(io.BytesIO(element.screenshot())).convert("RGB").resize((30, 20), Image.Resampling.BOX)
    return np.abs(
        np.asarray(shot, int) - Image.fromarray(pixels).resize((30, 20), Image.Resampling.BOX)
    ).mean()


@pytest.mark.parametrize(
    ("host", "root", "path"),
    [(serve_folder, "www", "/site/"), (http_server, "www", "/site/"), (http_server, "www/site", "/")],
)
@pytest.mark.slow
def test_gallery_and_viewer_work_on_a_static_host(exported, browser, host, root, path):
    with host(exported / root) as url, browser.new_context() as context:
        page, problems = context.new_page(), []
        context.set_default_timeout(60_000)
        page.on("pageerror", lambda error: problems.append(error))
        context.on("response", lambda response: response.status < 400 or problems.append(response.url))
        page.goto(url + path)
        element = page.locator('img[alt="coffee.png"]')
        wait_until(lambda: element.evaluate("image => image.bmmv?.complete"))
        assert difference(element, PICTURES["coffee.png"]) < 8
        page.get_by_role("link", name="trips").click()
        expect(page.locator("#grid b")).to_have_text(["<b>фото & 写真", "cup"])

        page.get_by_role("searchbox").fill("ФОТО")
        page.keyboard.press("Enter")
        expect(page.locator("#summary")).to_have_text("1 picture")
        page.get_by_role("img", name=NAME).click()
        page.reload()
        picture = page.locator("dialog canvas[aria-busy=false]")
        wait_until(lambda: difference(picture, PICTURES[NAME]) < 8)
        page.go_back()
        expect(page.get_by_role("heading")).to_have_text("“ФОТО”")
        assert not problems


def test_visitors_without_scripts_get_jpegs(exported, browser):
    with serve_folder(exported / "www") as url, browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(f"{url}/site/", wait_until="networkidle")
        assert difference(page.locator('img[alt="coffee.png"]'), PICTURES["coffee.png"]) < 8


@pytest.mark.slow
def test_opened_as_files_it_shows_its_pictures(exported, browser):
    page = browser.new_page()
    page.goto((exported / "www/site/index.html").as_uri())
    page.get_by_role("link", name="trips").click()
    for _ in ("album", "picture"):
        image = page.get_by_role("img", name=NAME)
        wait_until(
            lambda image=image: image.evaluate("one => one.complete && one.currentSrc.includes('.jpg')")
        )
        assert image.evaluate("one => one.naturalWidth") == 451
        image.click()
    page.get_by_role("link", name="Gallery").click()
    expect(page.get_by_role("heading")).to_have_text("trips")


def test_a_picture_has_a_link_preview_and_downloads_of_the_sizes_that_they_name(tmp_path):
    (tmp_path / "in").mkdir()
    Image.fromarray(photo(0, 1700, 60)).save(tmp_path / "in/wide.jpg")
    options = ["--workers", "1", "--title", "<Ours>", "--url", "https://example.org/site"]
    site = tmp_path / "out"
    assert main(["export", str(tmp_path / "in"), str(site), *options]) == 0
    assert "&lt;Ours&gt;</h1>" in (site / "index.html").read_text()
    (page,) = (file.read_text() for file in site.glob("view/*"))
    assert (site / re.search(r'og:image" content="https://example.org/site/(.*?)"', page)[1]).is_file()
    offers = re.findall(r'href="([^"]+)" download.*JPEG, (\d+) . (\d+)', page)
    assert [size for _, *size in offers] == [["1700", "60"], ["850", "30"]]
    for path, *size in offers:
        with Image.open(site / path) as image:
            assert image.size == tuple(map(int, size))


@pytest.mark.slow
def test_an_export_from_before_full_size_downloads_gains_them_and_keeps_its_streams(copy, command):
    before = contents(Path("www/site/images"))
    for file in [*Path("www/site/images").glob("*.full.*"), *Path("www/site/images").glob("*.json")]:
        file.unlink()
    assert command("export pictures www/site --workers 1")[0] == 0
    assert contents(Path("www/site/images")) == before


def test_the_listing_leads_a_client_to_each_stream(exported):
    with http_server(exported / "www/site") as url:
        for name, record in records(exported / "www/site").items():
            assert np.abs(bmmv.fetch(f"{url}/{record['url']}").astype(int) - PICTURES[name]).mean() < 4


def test_exporting_again_encodes_what_is_new_and_removes_only_what_has_gone(copy, command):
    site = Path("www/site")
    before = records(site)
    kept = site / before["coffee.png"]["url"]
    inode = kept.stat().st_ino
    (site / "CNAME").write_text("mine")
    shutil.rmtree("pictures/trips")
    Path("pictures/coffee.png").rename("pictures/cup.png")
    shutil.copy("pictures/cup.png", "pictures/twin.png")
    bmmv.write_png(skimage.data.camera()[:40, :40], "pictures/new.png")
    Path("pictures/cut.png").write_bytes(Path("pictures/cup.png").read_bytes()[:5000])
    Path("pictures/notes\n.txt").write_text("hello")
    Path("pictures/link.png").symlink_to("cup.png")
    source = contents(Path("pictures"))

    code, out, error = command("export pictures www/site --workers 1")

    assert (code, "2 pictures" in out, "3 skipped" in out) == (0, True, True)
    link, text, cut = error.splitlines()
    assert ("symbolic" in link, "text file" in text, "cut.png: the PNG file is cut off" in cut) == (True,) * 3
    assert records(site).keys() in ({"new.png", "cup.png"}, {"new.png", "twin.png"})
    assert kept.stat().st_ino == inode
    assert not [path for path in contents(site) if before[NAME]["id"] in path or "album-" in path]
    assert (site / "CNAME").read_text() == "mine"
    assert contents(Path("pictures")) == source


@pytest.mark.parametrize("has_ledger", [True, False])
def test_the_users_files_that_are_named_like_ours_stay(copy, command, has_ledger):
    mine = [
        Path("www/site", name) for name in ("page-2.html", "album-20240131.html", f"images/{'0' * 32}.jpg")
    ]
    for file in mine:
        file.write_text("mine")
    if not has_ledger:
        Path("www/site/bmmv/written.txt").unlink()
    shutil.rmtree("pictures/trips")
    assert command("export pictures www/site --workers 1")[0] == 0
    assert [file.read_text() for file in mine] == ["mine"] * 3
    assert list(Path("www/site").glob("album-*")) == [mine[1]]


def test_an_edited_page_and_another_folders_export_are_not_overwritten(copy, command):
    shutil.copytree("pictures/trips", "other", ignore=shutil.ignore_patterns("cup.png"))
    Path("www/site/index.html").write_text("mine")
    before = contents(Path("www"))
    assert "another folder's export" in command("export other www/site")[2]
    assert "index.html: bmmv did not write this" in command("export pictures www/site")[2]
    assert contents(Path("www")) == before


def test_no_file_time_is_published(exported):
    published = b"".join(contents(exported / "www/site").values())
    assert set(re.findall(rb'"created":"(.*?)"', published)) == {b"1970-01-01T00:00:00Z"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("export missing out", "no such folder"),
        ("export empty out", "no picture"),
        ("export empty www/site", "no picture"),
        ("export pictures pictures/site", "inside the other"),
        ("export pictures .", "inside the other"),
        ("export pictures www", "neither empty nor an earlier export"),
        ("export pictures www/site/index.html", "Not a directory"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(copy, command, line, cause):
    Path("empty").mkdir()
    before = contents(Path())
    code, _, error = command(line)
    assert (code, error.count("\n")) == (1, 1)
    assert cause in error
    assert contents(Path()) == before
    assert not Path("out").exists()
