import pytest
import skimage.data
from PIL import Image

from bmmv_tools.cli import main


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
