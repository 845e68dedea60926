"""Small sites, served as they were built (/plain/) and converted (/made/)."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import skimage.data
from PIL import Image

from bmmv.compare import psnr
from bmmv_tools.cli import main
from tests.browser.helpers import on_screen, resized, until

COFFEE, CAT, ROCKET = skimage.data.coffee(), skimage.data.chelsea(), skimage.data.rocket()


def convert(root, pictures, files, *options):
    """Returns every file of both sites by its URL's path."""
    (root / "plain/img").mkdir(parents=True)
    for name, pixels in pictures.items():
        Image.fromarray(np.asarray(pixels)).save(root / f"plain/img/{name}.png", compress_level=1)
    for name, text in files.items():
        whole = "." not in name
        (root / f"plain/{name}{'.html' * whole}").write_text("<!doctype html>" * whole + text)
    # Playwright has an event loop running in this thread.
    with ThreadPoolExecutor() as thread:
        assert not thread.submit(main, ["site", str(root / "plain"), str(root / "made"), *options]).result()
    return {f"/{f.relative_to(root).as_posix()}": f.read_bytes() for f in root.rglob("*") if f.is_file()}


def stream_of(site, name):
    return next(path for path in site.files if path.startswith(f"/made/img/{name}.") and "bmmv" in path)


def originals_fetched(site):
    return [path for path in site.paths if path.startswith("/made/") and ".png" in path]


def likeness(page, pixels, selector="#one"):
    shown = on_screen(page, selector)
    return psnr(resized(pixels, shown.shape[1], shown.shape[0]), shown) if shown.size else 0


def wait_to_see(page, pixels, decibels=30, selector="#one"):
    until(page, lambda: likeness(page, pixels, selector) > decibels)
