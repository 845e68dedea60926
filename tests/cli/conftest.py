import shutil

import pytest
import skimage.data
from PIL import Image

from bmmv_tools.cli import main
from tests.cli.sites import OTHER, PHOTO, write


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture
def photo(tmp_path, monkeypatch):
    """Its pixels. It is photo.png in the current folder."""
    monkeypatch.chdir(tmp_path)
    pixels = skimage.data.astronaut()[:150, 150:350]
    Image.fromarray(pixels).save("photo.png")
    return pixels


@pytest.fixture
def command(capfd):
    """Runs `bmmv` in this process, and gives its exit code, stdout and stderr."""

    def run(line, *more):
        try:
            code = main([*line.split(), *more])
        except SystemExit as stop:
            code = stop.code
        return code, *capfd.readouterr()

    return run


@pytest.fixture
def build(tmp_path, monkeypatch, command):
    """Adds files to the site in src, runs `bmmv site`, and gives its summary and its complaints."""
    monkeypatch.chdir(tmp_path)

    def run(files, *options, out="out"):
        write("src", files)
        code, summary, complaints = command(f"site src --workers 1 {out}", *options)
        assert not code, complaints
        return summary, complaints

    return run


@pytest.fixture(scope="session")
def built_site(tmp_path_factory):
    """A folder that holds a site of `PHOTO` and `OTHER` as src and out, and their cache."""
    root = tmp_path_factory.mktemp("site")
    pages = {
        "index.html": "<!doctype html><a href=trip/>",
        "trip/index.html": "<!doctype html><img src=a.png><img src=b.png>",
    }
    write(root / "src", {**pages, "trip/a.png": PHOTO, "trip/b.png": OTHER})
    assert not main(
        ["site", str(root / "src"), str(root / "out"), "--workers=1", f"--cache={root / 'cache'}"]
    )
    return root


@pytest.fixture
def convert(build, built_site, tmp_path):
    """Like `build`, with a cache that has `PHOTO` and `OTHER` already."""
    shutil.copytree(built_site / "cache", tmp_path / "cache")
    return lambda files, *options, out="out": build(files, "--cache", "cache", *options, out=out)
