"""Thumbnails and regions fetched from nginx by `bmmv.fetch`, beside WebP renditions.

    python -m bench.fetching FOLDER [--only thumbnails|regions]

FOLDER has photographs of about 2048 pixels. Bytes are those of the answers' bodies, by nginx's log.
"""

import math
import random
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Literal

import httpx
import numpy as np
from PIL import Image, ImageOps

import bmmv
from bmmv import Pixels
from bmmv.compare import psnr
from tests.support.nginx import serve_folder

from .common import mirrored, opened, parse_arguments, print_table, read_folder, saved

SIZE = 224, 224
FITS: tuple[Literal["contain", "cover"], ...] = "contain", "cover"
SCAN_SIDE = 8192


@contextmanager
def host(folder: Path, directives: str = "") -> Iterator[tuple[str, Callable[[], tuple[int, int]]]]:
    """Yields the URL, and a function that gives the requests and bytes since it was last called."""
    log = folder / "access.log"
    log.write_text("")
    with serve_folder(folder, f"access_log {log}; {directives}") as url:

        def taken() -> tuple[int, int]:
            httpx.get(url)  # nginx has logged all earlier requests once it answers this one.
            lines = [line.split() for line in log.read_text().splitlines() if ".bmmv" in line]
            log.write_text("")
            return len(lines), sum(int(line[9]) for line in lines)

        yield url, taken


def fitted(image: Image.Image, fit: str) -> Pixels:
    return np.asarray(
        (ImageOps.fit if fit == "cover" else ImageOps.contain)(image, SIZE, Image.Resampling.LANCZOS)
    )


def webp_bytes(pixels: Pixels, decibels: float) -> float:
    """Of a WebP with that PSNR, or of the best one if none reaches it."""
    files = [saved(pixels, "WEBP", quality=quality) for quality in range(10, 101, 5)]
    scores = [psnr(pixels, opened(file)) for file in files]
    return math.exp(np.interp(decibels, np.maximum.accumulate(scores), np.log([len(file) for file in files])))


def thumbnails(pictures: list[Pixels], folder: Path) -> None:
    rows = []
    with host(folder) as (url, taken):
        for fit in FITS:
            results = []
            for number, picture in enumerate(pictures):
                reference = fitted(Image.fromarray(picture), fit)
                decibels = psnr(reference, bmmv.fetch(f"{url}/{number}.bmmv", size=SIZE, fit=fit))
                requests, size = taken()
                results.append((requests, size / 1000, decibels, size / webp_bytes(reference, decibels)))
            *means, ratios = zip(*results, strict=True)
            rows.append([fit, *map(fmean, means), geometric_mean(ratios), max(ratios)])
    print_table("224x224", ["Fit", "Requests", "KB", "PSNR, dB", "Bytes over WebP's", "For the worst"], rows)


def regions(pictures: list[Pixels], folder: Path) -> None:
    patches = [mirrored(picture, 1024, 1024) for picture in pictures]
    count, rows = SCAN_SIDE // 1024, []
    mosaic = np.vstack(
        [np.hstack([patches[(x + y) % len(patches)] for x in range(count)]) for y in range(count)]
    )
    bmmv.encode_file(mosaic, folder / "scan.bmmv")
    cases = {
        "400x300 of a photograph": ([f"{number}.bmmv" for number in range(len(pictures))], (400, 300)),
        "1280x800 of a scan": (["scan.bmmv"], (1280, 800)),
    }
    for kind, directives in (("Many", ""), ("One", "max_ranges 1;")):
        with host(folder, directives) as (url, taken):
            for case, (names, (width, height)) in cases.items():
                chance, results = random.Random(0), []
                for name in names * 12:
                    header = bmmv.info(folder / name)
                    corner = chance.randrange(header.width - width), chance.randrange(header.height - height)
                    bmmv.fetch(f"{url}/{name}", region=(*corner, width, height))
                    requests, size = taken()
                    results.append((requests, size / 1000, 100 * size / header.length))
                rows.append([case, kind, *map(fmean, zip(*results, strict=True))])
    print_table("Regions", ["Region", "Ranges in a request", "Requests", "KB", "Percent of the file"], rows)


def main() -> None:
    parts = {"thumbnails": thumbnails, "regions": regions}
    arguments = parse_arguments(__doc__, parts)
    pictures = read_folder(arguments.folder)
    with tempfile.TemporaryDirectory() as folder:
        for number, picture in enumerate(pictures):
            bmmv.encode_file(picture, Path(folder, f"{number}.bmmv"))
        for part in arguments.parts:
            parts[part](pictures, Path(folder))


if __name__ == "__main__":
    main()
