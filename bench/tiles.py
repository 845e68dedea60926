"""IIIF tiles beside IIPImage's: python -m bench.tiles FOLDER [--side N]

It needs Debian's iipimage-server, libvips-tools, libopenjp2-tools and nginx.
"""

import argparse
import io
import os
import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import numpy as np
import psutil
from PIL import Image

import bmmv
from bmmv.compare import psnr
from tests.support.nginx import free_port, serve_folder
from tests.support.server import serve

from .common import memory_bytes, print_table, read_folder

TILE = 512
TILES_TIMED = 40
IIPSRV = "/usr/lib/iipimage-server/iipsrv.fcgi"
JPEG_2000 = {
    "JPEG 2000 in tiles of 1024": ["-t", "1024,1024", "-TLM", "-PLT"],
    "JPEG 2000 in tiles of 4096": ["-t", "4096,4096", "-TLM", "-PLT", "-c", "[256,256]"],
}
Tile = tuple[int, int, int]
"""Its corner, and its scale."""


def mosaic(folder: Path, side: int) -> bmmv.Pixels:
    pictures, source = read_folder(folder), random.Random(0)
    cell = min(min(picture.shape[:2]) for picture in pictures)
    canvas = np.empty((side, side, 3), np.uint8)
    for y in range(0, side, cell):
        for x in range(0, side, cell):
            place, picture = canvas[y : y + cell, x : x + cell], source.choice(pictures)
            place[:] = np.rot90(picture, source.randrange(4))[: place.shape[0], : place.shape[1]]
    return canvas


def walks(side: int) -> dict[str, list[Tile]]:
    """No tile is in two walks, so none is answered from a cache of finished tiles."""
    source, count = random.Random(0), side // TILE
    rows = range(count - 4, count)
    pan = [(x * TILE, y * TILE, 1) for x in range(min(count, TILES_TIMED // 4)) for y in rows]

    def scattered(scale: int, height: int) -> list[Tile]:
        step = TILE * scale
        grid = [(x, y, scale) for x in range(0, side, step) for y in range(0, height, step)]
        return source.sample(grid, min(TILES_TIMED, len(grid)))

    return {"Full size": scattered(1, rows[0] * TILE), "Quarter size": scattered(4, side), "Panning": pan}


@contextmanager
def iipimage(folder: Path) -> Iterator[str]:
    address = f"127.0.0.1:{free_port()}"
    variables = {"FILESYSTEM_PREFIX": f"{folder}/", "JPEG_QUALITY": "80", "VERBOSITY": "0"}
    location = f"""location /iiif {{ fastcgi_pass {address}; fastcgi_param QUERY_STRING $query_string;
        fastcgi_param REQUEST_METHOD GET; fastcgi_param REQUEST_URI $request_uri; }}"""
    with subprocess.Popen([IIPSRV, "--bind", address], env=os.environ | variables) as process:
        try:
            with serve_folder(folder, location) as url:
                yield f"{url}/iiif?IIIF="
        finally:
            process.kill()


def fetch_tile(client: httpx.Client, base: str, tile: Tile) -> tuple[float, bmmv.Pixels]:
    x, y, scale = tile
    start = time.perf_counter()
    answer = client.get(f"{base}/{x},{y},{TILE * scale},{TILE * scale}/{TILE},/0/default.jpg")
    seconds, pixels = time.perf_counter() - start, np.asarray(Image.open(io.BytesIO(answer.content)))
    assert pixels.shape == (TILE, TILE, 3), pixels.shape
    return seconds, pixels


def write_rivals(master: Path, stream_bytes: int, pixels: int) -> dict[str, Path]:
    """JPEG 2000 gets as many bytes as the stream has."""
    files = {}
    for number, (name, options) in enumerate(JPEG_2000.items()):
        files[name] = master.with_name(f"{number}.jp2")
        common = [
            "-I",
            "-n",
            "7",
            "-p",
            "RPCL",
            "-r",
            f"{3 * pixels / stream_bytes:.2f}",
            "-threads",
            "ALL_CPUS",
        ]
        subprocess.run(
            ["opj_compress", "-i", master, "-o", files[name], *common, *options],
            check=True,
            capture_output=True,
        )
    files["JPEG pyramid"] = pyramid = master.with_name("pyramid.tif")
    layout = f"--tile --pyramid --tile-width {TILE} --tile-height {TILE} --compression jpeg --Q 85"
    subprocess.run(["vips", "tiffsave", master, pyramid, *layout.split()], check=True)
    return files


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of PNG photographs")
    parser.add_argument("--side", type=int, default=12288, help="of the mosaic, a multiple of 2048")
    args = parser.parse_args()
    picture = mosaic(args.folder, args.side)
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bmmv-bench-")))
        (home / "scans").mkdir()
        Image.fromarray(picture).save(master := home / "scans/master.tif")
        with serve(home / "store", master.parent) as server:
            size = server.client.get("/from/master.tif.json").raise_for_status().json()["bytes"]
            server.wait_until_idle()
            server.stop()
        (home / "master.tif").symlink_to(master)
        rivals = write_rivals(home / "master.tif", size, args.side**2)
        server = stack.enter_context(serve(home / "store", master.parent))
        server.wait_until_idle()
        rival = stack.enter_context(iipimage(home))
        entrants = {"bmmv": (f"{server.url}/iiif/3/master.tif", size)}
        entrants |= {
            f"IIPImage, {name}": (rival + file.name, file.stat().st_size) for name, file in rivals.items()
        }
        client = stack.enter_context(httpx.Client(timeout=120, trust_env=False))
        for base, _ in entrants.values():
            fetch_tile(client, base, (0, 0, 2))
        cells: dict[str, list[object]] = {name: [] for name in entrants}
        scores: dict[str, list[float]] = {name: [] for name in entrants}
        tours = walks(args.side)
        tours["Repeated"] = tours["Panning"]
        for tiles in tours.values():
            times: dict[str, list[float]] = {name: [] for name in entrants}
            for x, y, scale in tiles:
                for name, (base, _) in entrants.items():
                    seconds, pixels = fetch_tile(client, base, (x, y, scale))
                    times[name].append(seconds)
                    if scale == 1:
                        scores[name].append(psnr(picture[y : y + TILE, x : x + TILE], pixels))
            for name in entrants:
                cells[name].append(f"{1000 * statistics.median(times[name]):.1f}")
        peak = max(
            memory_bytes("VmHWM", child.pid) for child in psutil.Process(server.process.pid).children()
        )
    print_table(
        f"Median ms for a {TILE}-pixel tile of {args.side}x{args.side} pixels",
        ["Server", *tours, "MB on disk", "Tiles' PSNR"],
        (
            [name, *cells[name], round(size / 1e6), statistics.median(scores[name])]
            for name, (_, size) in entrants.items()
        ),
    )
    print(f"\nbmmv's rendering process peaked at {peak / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
