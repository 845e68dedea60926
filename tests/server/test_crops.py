"""`height`, `fit` and `focus`, and the settings that bound renditions."""

import io

import numpy as np
import pytest
import skimage.data
from PIL import Image

from bmmv.compare import psnr
from tests.server.helpers import assert_problem, command, put
from tests.support.server import photo, serve


def picture(answer):
    assert answer.status_code == 200, answer.text
    return Image.open(io.BytesIO(answer.content))


@pytest.mark.parametrize(
    ("query", "size"),
    [
        ("height=120", (160, 120)),
        ("width=128&height=128", (128, 96)),
        ("width=400&height=30&fit=contain", (40, 30)),
        ("width=800&height=800", (800, 600)),
        ("width=800&height=800&fit=scale-down", (640, 480)),
        ("width=800&fit=scale-down", (640, 480)),
        ("width=64&height=800&fit=scale-down", (64, 48)),
        ("width=128&height=128&fit=cover&v=7", (128, 128)),
        ("width=1&height=700&fit=cover&focus=auto", (1, 700)),
        ("width=128&fit=cover", (128, 96)),
    ],
)
def test_a_box_gives_the_size_that_its_fit_says(server, record, query, size):
    assert picture(server.client.get(f"/images/{record['id']}.jpg?{query}")).size == size


@pytest.mark.parametrize(
    ("size", "focus", "box"),
    [
        ((100, 100), "", (80, 0, 560, 480)),
        ((100, 100), "&focus=0,0", (0, 0, 480, 480)),
        ((100, 100), "&focus=1,1", (160, 0, 640, 480)),
        ((200, 50), "&focus=0.5,.25", (0, 40, 640, 200)),
    ],
)
def test_cover_keeps_the_part_around_the_focus(server, record, size, focus, box):
    url = f"/images/{record['id']}.png?width={size[0]}&height={size[1]}&fit=cover{focus}"
    expected = Image.fromarray(photo(1, 640, 480)).resize(size, Image.Resampling.LANCZOS, box)
    assert psnr(np.asarray(expected), np.asarray(picture(server.client.get(url)))) > 38


@pytest.mark.parametrize(("left", "turned"), [(10, False), (330, True)])
def test_auto_keeps_a_subject_at_either_end(server, left, turned):
    scene = np.linspace((90, 130, 200), (170, 200, 240), 480).astype(np.uint8)[None].repeat(160, axis=0)
    scene[16:144, left : left + 128] = skimage.data.astronaut()[::4, ::4]
    scene[70:90, left + 4 : left + 24] = scene[70:90, left + 104 : left + 124] = (0, 255, 0)
    record = server.upload(np.ascontiguousarray(scene.swapaxes(0, 1)) if turned else scene)
    url = f"/images/{record['id']}.png?width=160&height=160&fit=cover&focus=auto"
    red, green, _ = np.asarray(picture(server.client.get(url))).T
    assert ((green > 200) & (red < 60)).sum() == pytest.approx(2 * 20 * 20, abs=40)


@pytest.mark.parametrize(
    "query",
    ["height=0", "height=tall", "fit=fill", "focus=2,0", "focus=nan,0", "focus=0.5", "height=9&scale=2"],
)
def test_a_bad_value_is_named(server, record, query):
    assert_problem(server.client.get(f"/images/{record['id']}.webp?{query}"), 422, query.partition("=")[0])


@pytest.fixture(scope="module")
def folder_server(tmp_path_factory):
    put((folder := tmp_path_factory.mktemp("folder")) / "a man.png", photo(0, 600, 90))
    env = {"BMMV_SIZES": "32x32, 48,x20", "BMMV_MAX_AGE": "600", "BMMV_TOKEN": "secret"}
    with serve(tmp_path_factory.mktemp("store"), folder, env=env) as server:
        del server.client.headers["Authorization"]
        yield server


@pytest.mark.slow
def test_strangers_get_only_the_listed_sizes(folder_server):
    get, url, iiif = folder_server.client.get, "/from/a man.png.jpg", "/iiif/3/a man.png"
    for query in ("width=32&height=32&fit=cover", "width=48", "height=20", "scale=4"):
        picture(get(f"{url}?{query}"))
    for query in ("width=32", "height=48", "width=48&height=20"):
        assert_problem(get(f"{url}?{query}"), 422, "32x32, 48, x20", "BMMV_SIZES")
    assert picture(get(f"{url}?width=33", headers={"Authorization": "Bearer secret"})).width == 33
    for request in ("512,0,88,90/88,", "full/300,45", "full/max", "square/32,32"):
        picture(get(f"{iiif}/{request}/0/default.jpg"))
    for request in ("full/137,", "3,0,88,90/88,"):
        assert_problem(get(f"{iiif}/{request}/0/default.jpg"), 400, "BMMV_SIZES")


def test_sizes_that_make_no_sense_stop_the_server():
    done = command("serve", env={"BMMV_SIZES": "small"})
    assert (done.returncode, done.stderr.count("\n"), "BMMV_SIZES" in done.stderr) == (1, 1, True)


@pytest.mark.parametrize("suffix", ["bmmv", "webp?width=48"])
def test_max_age_lets_caches_keep_a_folders_pictures(folder_server, suffix):
    answer = folder_server.client.get(f"/from/a man.png.{suffix}")
    assert answer.headers["Cache-Control"] == "public, max-age=600, no-transform"


@pytest.mark.parametrize(("suffix", "meant"), [("png", "png.png"), ("tif", "tif.jpg"), ("JPG", "JPG.jpg")])
def test_a_path_with_one_suffix_is_told_the_url_that_was_meant(folder_server, suffix, meant):
    answer = folder_server.client.get(f"/from/a man.{suffix}?width=48")
    assert_problem(answer, 404, f"/from/a%20man.{meant}?width=48")
