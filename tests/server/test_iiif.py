"""The IIIF Image API, against its validator and a real viewer."""

import io
import itertools
import os
import random
import re
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import files
from pathlib import Path

import numpy as np
import pytest
from iiif_validator.validator import ValidationInfo
from PIL import Image

import bmmv
from bmmv.compare import psnr
from bmmv_server.delivery.decoding import make_rendition
from bmmv_server.delivery.iiif import ImageRequest, image_information, recipe_for
from bmmv_server.delivery.streams import Stream
from bmmv_server.store import FolderStore
from tests.server.helpers import assert_problem
from tests.support import chromium
from tests.support.server import photo, picture_bytes, serve

OPENSEADRAGON = Path(__file__).parents[2] / "client_js/node_modules/openseadragon/build/openseadragon"
WIDTH, HEIGHT = 2051, 1301
DEEP = "maps%2F1%2F2%2F3%2Fa%20b.bmp"


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scans")
    squares = np.array(ValidationInfo().colorInfo, np.uint8).transpose(1, 0, 2).repeat(100, 0).repeat(100, 1)
    (folder / "squares.png").write_bytes(picture_bytes(squares))
    (folder / "maps/1/2/3").mkdir(parents=True)
    (folder / "maps/1/2/3/a b.bmp").write_bytes(picture_bytes(photo(1, WIDTH, HEIGHT), "BMP"))
    with serve(
        tmp_path_factory.mktemp("store"), folder, env={"BMMV_MAX_RENDITION_PIXELS": "4500000"}
    ) as server:
        server.wait_until_idle()
        # The validator waits only 5 seconds, and on a busy machine the first renderer takes longer to start.
        server.client.get("/from/squares.png.jpg?width=10").raise_for_status()
        yield server


@pytest.fixture(scope="module")
def whole(scans):
    return bmmv.decode(scans.client.get("/from/maps/1/2/3/a b.bmp.bmmv").content)


def image_at(server, request, version=3):
    answer = server.client.get(f"/iiif/{version}/{DEEP}/{request}")
    assert answer.status_code == 200, answer.text
    return Image.open(io.BytesIO(answer.content))


@pytest.mark.parametrize("version", [3, 2])
@pytest.mark.slow
def test_the_validator_passes_at_level_2(scans, version):
    name = scans.client.get("/from/squares.png.json").json()["id"]
    program = next(file for file in files("iiif-validator") if file.name == "iiif-validate.py").locate()
    arguments = f"-s 127.0.0.1:{scans.port} -p iiif/{version} -i {name} --version {version}.0 --level 2"
    seeded = f"import random, runpy; random.seed(1); runpy.run_path({str(program)!r})"
    done = subprocess.run(
        [sys.executable, "-c", seeded, *arguments.split()],
        capture_output=True,
        text=True,
        env={**os.environ, "no_proxy": "*"},
    )
    tests, failures = map(int, re.search(r"Done \((\d+) tests, (\d+) failures", done.stderr).groups())
    # One test wants 400 for !2000,3000 of a smaller picture, which section 4.2 says to return as it is.
    failed = re.findall(r"test (\w+) FAIL", done.stderr)
    assert (tests >= 30, failed) == (True, ["size_noup"] * (version == 3)), done.stderr
    assert failures == len(failed)


@pytest.mark.parametrize("version", [2, 3])
def test_the_information_names_the_visitors_address_and_sizes_that_can_be_had(scans, version):
    proxy = {"X-Forwarded-Proto": "https", "X-Forwarded-Host": "library.example"}
    base = f"/iiif/{version}/{DEEP}"
    information = scans.client.get(f"{base}/info.json", headers=proxy).json()
    assert information["id" if version == 3 else "@id"] == f"https://library.example{base}"
    assert scans.client.get(base).headers["Location"] == f"{scans.url}{base}/info.json"
    assert (information if version == 3 else information["profile"][1])["maxArea"] == 4_500_000
    assert information["tiles"] == [{"width": 512, "height": 512, "scaleFactors": [1, 2, 4, 8]}]
    for size in information["sizes"][:3]:
        assert image_at(scans, f"full/{size['width']},/0/default.jpg", version).size == tuple(size.values())


@pytest.mark.parametrize(
    ("request_", "size"),
    [
        ("2048,1024,512,512/max/0/default.jpg", (3, 277)),
        ("2048,0,3,1301/1,/0/default.jpg", (1, 434)),
        ("0,1024,1024,277/512,/0/default.jpg", (512, 139)),
        ("0,0,2051,1/10,/0/default.png", (10, 1)),
        ("0,0,100,60/!200,200/0/default.jpg", (100, 60)),
        ("0,0,100,60/^!200,200/0/default.jpg", (200, 120)),
        ("square/!100,50/0/gray.jpg", (50, 50)),
        ("pct:50,50,100,100/pct:10/90/bitonal.png", (65, 103)),
        ("0,0,10,10/^30,20/!0/color.webp", (30, 20)),
        ("0,0,100,100/max/45/default.png", (142, 142)),
    ],
)
def test_edges_overhangs_and_slivers_have_the_right_size(scans, request_, size):
    assert image_at(scans, request_).size == size


@pytest.mark.parametrize(
    "request_",
    [
        "2051,0,5,5/max/0/default.jpg",
        "0,0,0,5/max/0/default.jpg",
        "full/0,/0/default.jpg",
        "full/pct:0.001/0/default.jpg",
        "full/2052,/0/default.jpg",
        "0,0,9,9/,10/0/default.jpg",
        "0,0,9,9/10,10/0/default.jpg",
        "0,0,9,9/pct:200/0/default.jpg",
        "full/^3000,/0/default.jpg",
        "full/full/0/default.jpg",
        "full/max/45/default.jpg",
        "full/max/361/default.jpg",
        "full/max/0/default.tif",
    ],
)
def test_what_is_empty_malformed_or_past_the_largest_size_is_refused_before_any_work(scans, request_):
    before = scans.metric("bmmv_renditions_total")
    assert_problem(scans.client.get(f"/iiif/3/{DEEP}/{request_}"), 400)
    assert scans.metric("bmmv_renditions_total") == before


@pytest.mark.parametrize(("width", "has_webp"), [(16_383, True), (16_384, False)])
def test_webp_is_offered_only_where_it_holds_every_size_that_is(width, has_webp):
    header = replace(bmmv.info(bmmv.encode(photo())), width=width, height=10)
    three, two = (image_information(version, "", header, 10**8) for version in (3, 2))
    assert ("webp" in three.get("extraFormats", ())) == ("webp" in two["profile"][1]["formats"]) == has_webp
    assert (three["maxWidth"] <= 16_383, three["sizes"][-1]["width"]) == (has_webp, width)
    largest = recipe_for(ImageRequest("full", "^max", "0", "default.webp"), 3, header, 10**8)
    assert largest.written(header)[0] == 16_383


def test_tiles_are_the_pictures_own_pixels_in_any_order(scans, whole):
    corners = list(itertools.product(range(0, WIDTH, 512), range(0, HEIGHT, 512)))
    for x, y in random.Random(0).sample(corners, 8):
        tile = image_at(scans, f"{x},{y},512,512/max/0/default.png")
        assert np.array_equal(tile, whole[y : y + 512, x : x + 512])


def test_a_region_at_any_size_lies_where_it_should(scans, whole):
    expected = Image.fromarray(whole).resize((97, 61), Image.Resampling.LANCZOS, (301, 203, 1302, 904))
    found = image_at(scans, "301,203,1001,701/97,61/!180/default.png")
    assert psnr(np.asarray(expected)[::-1], np.asarray(found)) > 40


def test_a_tile_reads_only_its_lanes_and_its_neighbour_fewer(tmp_path, monkeypatch):
    data, store, read = bmmv.encode(photo(2, 4096, 2048)), FolderStore(tmp_path), []
    store.write("stream", data)
    stream = Stream("id", "stream", store.stat("stream"), bmmv.info(data), b"", str(tmp_path))
    plain = FolderStore.read
    monkeypatch.setattr(FolderStore, "read", lambda *call: read.append(plain(*call)) or read[-1])

    def bytes_for(x):
        request = ImageRequest(f"{x},512,512,512", "max", "0", "default.jpg")
        read.clear()
        make_rendition(store.location, stream, recipe_for(request, 3, stream.header, 10**8))
        return sum(map(len, read))

    first, neighbour, again = bytes_for(1024), bytes_for(1536), bytes_for(1024)
    assert 0 < again <= neighbour < first < len(data) / 4
    assert again < len(data) / 32


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.slow
def test_openseadragon_zooms_to_full_size_with_no_seams_or_failed_tiles(scans, whole, version):
    left, top, width, height = WIDTH - 800, HEIGHT - 600, 800, 600
    with chromium.launch() as browser:
        page = browser.new_page(viewport={"width": width, "height": height})
        page.goto(f"http://localhost:{scans.port}/healthz")  # Another origin than the tiles'.
        page.set_content('<body style="margin:0"><div id="viewer" style="height:100vh;background:magenta">')
        page.add_script_tag(path=OPENSEADRAGON / "openseadragon.min.js")
        failures = page.evaluate(
            """async ([url, box]) => {
                const failures = [], viewer = OpenSeadragon({
                    id: "viewer", tileSources: url, drawer: "canvas", showNavigationControl: false });
                // Or it would hide seams, by drawing each tile one pixel larger.
                viewer.drawer.minimumOverlapRequired = () => false;
                const next = (source, name) => new Promise(done => source.addOnceHandler(name, done));
                viewer.addHandler("tile-load-failed", event => failures.push(event.message));
                await next(viewer.world, "add-item");
                const image = viewer.world.getItemAt(0);
                const settled = async () => {
                    do await new Promise(done => setTimeout(done, 200));
                    while (!failures.length && (!image.getFullyLoaded() || image.needsDraw()));
                };
                await settled();
                viewer.viewport.fitBounds(image.imageToViewportRectangle(...box), true);
                await settled();
                return failures;
            }""",
            [f"{scans.url}/iiif/{version}/{DEEP}/info.json", [left, top, width, height]],
        )
        shown = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
    assert failures == []
    # A seam, a shift or a coarser level would stand out in some row or column.
    one_jpeg = np.asarray(Image.open(io.BytesIO(picture_bytes(whole, "JPEG", quality=80))), int)
    error = np.abs(shown - one_jpeg[top:, left:])
    assert max(error.mean((0, 2)).max(), error.mean((1, 2)).max()) < 2.5
