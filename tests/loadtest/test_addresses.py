"""Signed and by-path URLs, first requests, and IIIF, against the real server."""

import json
import subprocess

import pytest
from yarl import URL

from bmmv_server import sign
from bmmv_tools.loadtest.client import Failure
from bmmv_tools.loadtest.tiles import Pyramid, Tile
from tests.loadtest.host import command
from tests.support.origin import run_origin
from tests.support.server import clean_environment, photo, picture_bytes, serve

KEYS = {"BMMV_SIGNING_KEYS": "key"}
QUICK = "--links unlimited --think 0 --rate 10 --ramp 0 --seconds 1 --timeout 120"


@pytest.fixture(scope="module")
def origin():
    with run_origin() as running:
        yield running


@pytest.fixture(scope="module")
def server(origin, tmp_path_factory):
    args = ["--workers", "1", "--origin", origin.url, "--root-path", "/pictures"]
    with serve(tmp_path_factory.mktemp("store"), args=args, env=KEYS | {"BMMV_TOKEN": "secret"}) as running:
        running.upload(photo(0, 400, 300))
        yield running


def run(url, options, **env):
    arguments = command(url, f"{QUICK} --json {options}")
    return subprocess.run(arguments, capture_output=True, text=True, env=clean_environment(KEYS | env))


def clean_report(url, options=""):
    done = run(url, options)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report["error_examples"] == {}
    return report


@pytest.mark.slow
def test_a_private_service_is_loaded_by_its_signed_address_or_with_the_keys(server):
    root = f"{server.url}/pictures/"
    assert "HTTP 401" in run(root, "").stderr
    assert clean_report(root, "--sign --visitors viewer,iiif")["visits"] == 10
    report = clean_report(address := sign(root, keys="key"))
    assert report["requests"] >= 10
    assert address[-64:] not in json.dumps(report)


@pytest.mark.slow
def test_paths_are_loaded_and_each_first_request_is_made_once(origin, server, tmp_path):
    names = [f"2026/é #{number}%.png" for number in range(6)]
    origin.files |= {f"/{name}": picture_bytes(photo(seed)) for seed, name in enumerate(names)}
    (paths := tmp_path / "paths.txt").write_text("\ufeff" + "\r\n".join([*names, "", names[0]]))
    options = f"--sign --paths {paths} --pictures 2 --rate 40 --visitors viewer,first,iiif"
    report = clean_report(f"{server.url}/pictures", options)
    assert (report["pictures"], report["timings"]["first_request"]["count"]) == (6, 4)
    assert report["by_visitor"]["viewer"]["complete"]["count"] > 0
    assert any("longer list" in warning for warning in report["warnings"])
    assert [origin.statuses(f"/{name}") for name in names] == [[200]] * 6

    paths.write_text(sign("/pictures/from/missing.png.bmmv", keys="key"))
    report = json.loads(run(server.url, f"--paths {paths} --visitors first").stdout)
    assert (report["errors_by_cause"], report["timings"]["first_request"]["count"]) == ({"HTTP 404": 1}, 0)


@pytest.mark.slow
def test_an_iiif_visitor_zooms_to_full_size_and_asks_for_no_tile_twice(origin, server):
    origin.files["/maps/a.bmp"] = picture_bytes(photo(1, 2601, 1001), "BMP")
    before = server.metric("bmmv_renditions_total")
    url = f"{server.url}/pictures/iiif/2/maps%2Fa.bmp/info.json"
    report = clean_report(url, "--sign --rate 0.01 --seconds 100")
    assert report["timings"]["displayed"]["count"] == 1 <= report["timings"]["zoom"]["count"]
    assert report["requests"] - 1 == server.metric("bmmv_renditions_total") - before >= 3 + 6


def test_tiles_stay_on_the_named_host_and_cover_the_screen():
    grid = {"width": 256, "scaleFactors": [1, 2, 4, 8]}
    information = {"@id": "http://elsewhere.invalid/a%2Fb", "width": 5201, "height": 300, "tiles": [grid]}
    pyramid = Pyramid(URL("http://127.0.0.1:1/a/info.json"), json.dumps(information).encode())
    assert pyramid.factors() == [4, 2, 1]
    assert str(pyramid.whole(4)[-1].url) == "http://127.0.0.1:1/a%2Fb/5120,0,81,300/21,75/0/default.jpg"
    assert len(pyramid.around(1, 9999, -50)) == 6 * 2


JPEG = picture_bytes(photo(), "JPEG")


@pytest.mark.parametrize("body", [b"<html>", JPEG[:-9], picture_bytes(photo(0, 95), "JPEG")], ids=len)
def test_a_wrong_tile_is_an_error(body):
    Tile(URL(), (96, 64)).check(JPEG)
    with pytest.raises(Failure, match="wrong bytes"):
        Tile(URL(), (96, 64)).check(body)


@pytest.mark.parametrize(
    ("lines", "options", "words"),
    [
        ("", "--visitors first", "needs --paths"),
        ("", "--paths {}", "holds no path"),
        ("", "--visitors uploader", "--upload"),
        ("text", "--upload {}", "paths.txt"),
        ("", "--paths {}.gone", "No such file"),
        ("http://127.0.0.1:1/a.bmmv", "--paths {}", "is not on"),
    ],
)
def test_a_list_that_cannot_be_used_is_refused_in_one_line(server, tmp_path, lines, options, words):
    (paths := tmp_path / "paths.txt").write_text(lines)
    done = run(server.url, options.format(paths))
    assert (done.returncode, done.stderr.count("\n"), words in done.stderr) == (1, 1, True), done.stderr


def test_renditions_are_loaded_alone_or_among_paths(origin, server, tmp_path):
    origin.files["/a b.png"] = picture_bytes(photo(7))
    report = clean_report(f"{server.url}/pictures/from/a b.png.webp?width=40&height=40&fit=cover", "--sign")
    assert report["by_visitor"].keys() == {"rendition"}
    assert report["timings"]["complete"]["count"] == 10

    before = server.metric("bmmv_renditions_total")
    lines = [
        "a b.png",
        "a b.png.jpg?width=9",
        "/pictures/from/a%20b.png.png",
        f"{server.url}/pictures/from/a b.png.jpg",
    ]
    (paths := tmp_path / "paths.txt").write_text("\n".join(lines))
    report = clean_report(f"{server.url}/pictures", f"--sign --paths {paths}")
    assert (report["plan"]["visitors"]["rendition"], report["plan"]["visitors"]["viewer"]) == (75, 5 / 4)
    assert server.metric("bmmv_renditions_total") - before == 3


def test_each_upload_is_encoded_and_none_stays(server, tmp_path):
    (picture := tmp_path / "a.jpg").write_bytes(JPEG)
    before, options = server.ids(), f"--upload {picture} --visitors uploader --rate 3"
    assert json.loads(run(f"{server.url}/pictures", options).stdout)["errors_by_cause"] == {"HTTP 401": 3}
    report = json.loads(run(f"{server.url}/pictures", options, BMMV_TOKEN="secret").stdout)
    assert (report["errors"], report["timings"]["upload"]["count"]) == (0, 3)
    assert server.metric('bmmv_requests_total{method="POST",route="/images",status="201"}') == 1 + 3
    assert server.ids() == before
