"""One zoom in OpenSeadragon from a static host: a stream read by ranges, beside JPEG tiles that look as good.

python -m bench.openseadragon FOLDER [--only http2|http1] [--side PIXELS] [--keep SITE]

It needs vips, and about 5 GB of temporary space for a gigapixel.
"""

import argparse
import subprocess
import time
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from PIL import Image

import bmmv
from bmmv import Pixels
from bmmv.compare import psnr
from tests.support.chromium import launch
from tests.support.nginx import serve_folder
from tests.support.openseadragon import OPEN, SHARP, ZOOM, page_files

from .browser.entrants import looks
from .browser.host import serve_over_http2
from .browser.photos import mosaic, photos_of
from .browser.scenes import LINKS
from .common import opened, print_table, saved
from .link import slow_link

WIDTH, HEIGHT = 1280, 800
TILE = 256
TARGETS = ((0.31, 0.27), (0.58, 0.46), (0.83, 0.71))
"""Where the zooms end, as shares of the picture's sides."""
ENTRANTS = {"BMMV": "scan.bmmv", "JPEG tiles": "scan.dzi"}
HOSTS = {"http2": "HTTP/2", "http1": "HTTP/1.1"}
DESCRIPTOR = """<Image xmlns="http://schemas.microsoft.com/deepzoom/2008"
Format="jpg" Overlap="0" TileSize="{tile}"><Size Width="{side}" Height="{side}"/></Image>"""


class Cost(NamedTuple):
    kilobytes: float
    requests: float
    seconds: float


def vips(*arguments: object) -> None:
    subprocess.run(["vips", *map(str, arguments)], check=True)


def crop(picture: Path, left: int, top: int, width: int, height: int) -> Pixels:
    vips("crop", picture, part := picture.with_name("part.ppm"), left, top, width, height)
    return opened(part.read_bytes())


def equal_jpeg_quality(site: Path, level: Path, side: int, scale: int) -> int:
    """The lowest at which the tiles around the targets score as well as the stream does at that scale."""
    with (site / "scan.bmmv").open("rb") as file:
        decoder = bmmv.Decoder()
        decoder.feed(file.read(bmmv.info(site / "scan.bmmv").bytes_for(scale)))
    size = min(2 * TILE, side // scale)
    crops, scores = [], []
    for target in TARGETS:
        left, top = (int(share * (side // scale - size)) // TILE * TILE for share in target)
        crops.append(crop(level, left, top, size, size))
        region = (left * scale, top * scale, size * scale, size * scale)
        scores.append(looks(crops[-1], decoder.render(scale, region)))

    def score(quality: int) -> float:
        return fmean(looks(one, opened(saved(one, "JPEG", quality=quality, subsampling=0))) for one in crops)

    return bisect_left(range(100), fmean(scores), lo=30, key=score)


def write_tiles(site: Path, picture: Path, side: int) -> Iterator[int]:
    """A Deep Zoom pyramid of block means, down to one tile. Gives each level's quality."""
    (site / "scan.dzi").write_text(DESCRIPTOR.format(tile=TILE, side=side))
    (site / "scan_files").mkdir()
    top = (side - 1).bit_length()
    for level in range(top, TILE.bit_length() - 2, -1):
        quality = equal_jpeg_quality(site, picture, side, 1 << (top - level))
        suffix = f".jpg[Q={quality},optimize_coding,strip,subsample_mode=off]"
        out = picture.with_name(f"level{level}")
        vips(
            "dzsave", picture, out, "--depth=one", "--overlap=0", f"--tile-size={TILE}", f"--suffix={suffix}"
        )
        Path(f"{out}_files/0").rename(site / f"scan_files/{level}")
        vips("shrink", picture, picture := out.with_suffix(".v"), 2, 2)
        yield quality


def centre(side: int, target: tuple[float, float]) -> list[int]:
    return [int(share * side) for share in target]


def build_site(folder: Path, site: Path, side: int) -> None:
    with TemporaryDirectory(dir=site) as scratch:
        tile, picture = Path(scratch, "mosaic.ppm"), Path(scratch, "scan.tif")
        mosaic(photos_of(folder)).save(tile)
        vips("embed", tile, f"{picture}[tile,bigtiff]", 0, 0, side, side, "--extend=mirror")
        bmmv.encode_file(picture, site / "scan.bmmv")
        print("JPEG qualities from full size down:", *write_tiles(site, picture, side))
        for number, target in enumerate(TARGETS):
            x, y = centre(side, target)
            screen = crop(picture, x - WIDTH // 2, y - HEIGHT // 2, WIDTH, HEIGHT)
            Image.fromarray(screen).save(site / f"target{number}.png")


def visit(url: str, name: str, x: int, y: int) -> tuple[list[Cost], Pixels]:
    """The costs of opening the picture, zooming and panning, and the screen after the zoom."""
    with launch("--ignore-certificate-errors") as browser, slow_link(url, *LINKS["400 kbit/s"]) as link:
        page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
        page.goto(link.url)
        requests: list[str] = []
        page.on(
            "request",
            lambda request: requests.append(request.url) if request.url.startswith("http") else None,
        )

        def cost(script: str, argument: object) -> Cost:
            carried, asked, began = link.bytes_carried, len(requests), time.monotonic()
            page.evaluate(script, argument)
            page.evaluate(SHARP)
            return Cost(
                (link.bytes_carried - carried) / 1000, len(requests) - asked, time.monotonic() - began
            )

        # With no graphics card, WebGL would spend the processor that the decoder needs.
        costs = [cost(OPEN, [name, {"drawer": "canvas", "timeout": 600_000}]), cost(ZOOM, [x, y, False])]
        screen = opened(page.screenshot())
        costs.append(cost(ZOOM, [x + WIDTH, y, False]))
        assert not page.evaluate("failures")
        return costs, screen


def serving(site: Path, host: str) -> AbstractContextManager[str]:
    if host == "http2":
        return serve_over_http2(site)
    return serve_folder(site, "gzip on; gzip_comp_level 9; gzip_types text/javascript;")


def report(site: Path, side: int, hosts: list[str]) -> None:
    for name, content in page_files().items():
        (site / name).write_bytes(content)
    tiles = [path.stat().st_size for path in site.glob("scan_files/*/*")]
    print(f"The stream: {(site / 'scan.bmmv').stat().st_size:,} bytes")
    print(f"The tiles: {sum(tiles):,} bytes in {len(tiles):,} files")

    def rows() -> Iterator[list[object]]:
        for host in hosts:
            for title, name in ENTRANTS.items():
                with serving(site, host) as url:
                    visits = [visit(url, name, *centre(side, target)) for target in TARGETS]
                means = np.mean([costs for costs, _ in visits], axis=0)
                decibels = fmean(
                    psnr(opened((site / f"target{number}.png").read_bytes()), screen)
                    for number, (_, screen) in enumerate(visits)
                )
                cells = (f"{size:.0f} KB, {count:.0f}, {seconds:.1f} s" for size, count, seconds in means)
                yield [HOSTS[host], title, *cells, decibels]

    head = ["Host", "Source", "Opening", "Zooming to 1:1", "Panning a screen", "dB at 1:1"]
    print_table(f"{side} x {side} at 400 kbit/s: bytes, requests and time", head, rows())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="a folder of PNG photographs")
    parser.add_argument("--only", action="append", choices=list(HOSTS), dest="hosts")
    parser.add_argument("--side", type=int, choices=[4096 << k for k in range(4)], default=32_768)
    parser.add_argument(
        "--keep", type=Path, help="a folder for the stream and the tiles, which a later run reuses"
    )
    arguments = parser.parse_args()
    with TemporaryDirectory() as temporary:
        site = (arguments.keep or Path(temporary)) / str(arguments.side)
        if not (site / f"target{len(TARGETS) - 1}.png").exists():
            site.mkdir(parents=True)
            build_site(arguments.folder, site, arguments.side)
        report(site, arguments.side, arguments.hosts or list(HOSTS))


if __name__ == "__main__":
    main()
