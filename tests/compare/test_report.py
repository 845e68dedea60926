import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from PIL import Image

import bmmv
from bmmv.compare import PEERS, html_report, psnr
from bmmv_tools.cli import main
from tests.support import chromium

PHOTO = skimage.data.astronaut()[40:136, 170:270]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PHOTO).save("photo.png")
    return tmp_path


def row_of(page, caption, label):
    table = page[page.index(f"<caption>{caption}") :]
    row = table[table.index(f'"row">{label}</th>') :].partition("</tr>")[0]
    return re.findall(r">([^<>]+)</td>", row)


@pytest.mark.slow
def test_the_report_shows_every_codec_and_needs_nothing_else(folder):
    name = "<img src=x onerror=alert(1)> & é.png"
    Path("photo.png").rename(name)
    assert main(["compare", name, "--bpp", "2"]) == 0
    with chromium.launch() as browser:
        page, requests = browser.new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "report.html").as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
        assert page.locator("h2").all_inner_texts() == [name]
        assert page.locator("svg").count() == 4
        assert page.locator(".crops img").evaluate_all("all => all.map(i => i.naturalWidth)") == [100] * 13
        shown = set(page.locator("tbody th").all_inner_texts())
    assert {"bmmv", "JPEG", "WebP", "AVIF", "JPEG 2000", *bmmv._papers.NAMES} <= shown


def test_figures_and_crops_come_from_real_files():
    page = html_report({"a": PHOTO}, codecs=["jpeg", "hilbert-lossless"], bpp=[2])
    jpeg = PEERS["jpeg"]
    data = jpeg.fit(PHOTO, 2400)
    assert f"{len(data):,} B,\n        {psnr(PHOTO, jpeg.decode(data)):.2f} dB" in page
    (crop,) = re.findall(r'base64,([^"]+)"[^>]+alt="The crop after JPEG"', page)
    assert np.array_equal(Image.open(io.BytesIO(base64.b64decode(crop))), jpeg.decode(data))
    cells = row_of(page, "PSNR", "JPEG")
    assert cells[0] == "–"
    assert float(cells[-1]) == pytest.approx(jpeg.scores(PHOTO, [2400])[0], abs=0.1)
    exact = 8 * len(bmmv.encode(PHOTO, codec="hilbert-lossless")) / 9600
    assert row_of(page, "Lossless", "hilbert-lossless") == [f"{exact:.2f}"]


def test_awkward_pictures_are_reported_and_progress_ends_at_one():
    pictures = {
        "dot": np.zeros((1, 1), np.uint8),
        "flat": np.full((64, 64), 200, np.uint8),
        "deep and clear": np.dstack([PHOTO, PHOTO[:, :, :1]]).astype(np.uint16) * 257,
    }
    seen = []
    page = html_report(pictures, codecs=["bmmv", "webp", "dct"], max_side=64, progress=seen.append)
    for text in ("No file so small", "exact", "laid on white", "64x61; ", "reduced from 100x96"):
        assert text in page
    assert max(seen) == 1


def test_a_folder_gives_its_pictures(folder, capfd):
    Path("notes.txt").write_text("not a picture")
    for name in ("trip/beach.png", ".cache/thumb.png"):
        Path(name).parent.mkdir()
        Image.fromarray(PHOTO).save(name)
    assert main(["compare", ".", "--codecs", "png", "--out", "out.html"]) == 0
    assert re.findall("<h2>(.*)</h2>", Path("out.html").read_text()) == ["photo.png", "beach.png"]
    assert "skipped notes.txt" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("photo.png missing.png", "missing.png"),
        ("photo.png empty", "holds no pictures"),
        ("photo.png --codecs gif", "unknown codec 'gif'"),
        ("photo.png --bpp 0", "above 0"),
        ("photo.png --bpp nan", "above 0"),
        ("photo.png --out photo.png", "overwrite the input"),
        ("photo.png --out no/report.html", "no folder"),
    ],
)
def test_bad_input_gets_one_line_and_no_report(folder, capfd, arguments, cause):
    Path("empty").mkdir()
    assert main(["compare", *arguments.split()]) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert sorted(path.name for path in folder.iterdir()) == ["empty", "photo.png"]
