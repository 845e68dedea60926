"""Thumbnails and regions fetched from nginx by `bmmv.fetch`, beside WebP renditions and whole JPEGs.

    python -m bench.fetching FOLDER [--only thumbnails|loader|regions]

FOLDER has photographs of about 2048 pixels. Bytes are those of the answers' bodies, by nginx's log.
"""

import io
import math
import random
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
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


def loader(pictures: list[Pixels], folder: Path) -> None:
    """Each photograph is mirrored to 12 megapixels, which keeps its detail for each pixel."""
    for number, picture in enumerate(pictures):
        (folder / f"large{number}.jpg").write_bytes(saved(mirrored(picture, 4000, 3000), "JPEG", quality=90))
        bmmv.encode_file(folder / f"large{number}.jpg", folder / f"large{number}.bmmv")

    def by_draft(url: str) -> Pixels:
        image = Image.open(io.BytesIO(client.get(url).content))
        image.draft("RGB", SIZE)
        return fitted(image, "cover")

    def rate(
        load: Callable[[list[str]], Iterator[object]], urls: list[str], clock: Callable[[], float]
    ) -> float:
        start = clock()
        return sum(1 for _ in load(urls)) / (clock() - start)

    with serve_folder(folder) as url, httpx.Client() as client, ThreadPoolExecutor(4) as threads:
        names = [f"{url}/large{number}" for number in range(len(pictures))]
        streams, jpegs = [f"{name}.bmmv" for name in names], [f"{name}.jpg" for name in names]
        ours, peer = partial(bmmv.fetch_many, size=SIZE, fit="cover"), partial(threads.map, by_draft)
        rows = []
        for name, clock in (
            ("A second of CPU time", time.process_time),
            ("A second by the clock", time.perf_counter),
        ):
            runs = [(rate(ours, streams * 20, clock), rate(peer, jpegs * 10, clock)) for _ in range(5)]
            best, peers = np.max(runs, axis=0)
            rows.append([name, round(best), round(peers), best / peers])
    print_table("Pictures, 12 megapixels to 224x224", ["In", "BMMV", "JPEG with draft", "Ratio"], rows)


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
    parts = {"thumbnails": thumbnails, "loader": loader, "regions": regions}
    arguments = parse_arguments(__doc__, parts)
    pictures = read_folder(arguments.folder)
    with tempfile.TemporaryDirectory() as folder:
        for number, picture in enumerate(pictures):
            bmmv.encode_file(picture, Path(folder, f"{number}.bmmv"))
        for part in arguments.parts:
            parts[part](pictures, Path(folder))


if __name__ == "__main__":
    main()
