"""IIIF tiles of a scan, beside IIPImage's from a JPEG 2000 file of the same size, and from a pyramid."""

import os
import random
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import httpx
import numpy as np
from PIL import Image

import bmmv
from bench.common import mirrored
from tests.support.nginx import free_port, serve_folder
from tests.support.server import serve

from .inputs import Inputs
from .timing import Row, by_turns, run

_SIDE, _PATCH, TILE = 8192, 1024, 512
_TILES_TIMED = 32
_IIPSRV = "/usr/lib/iipimage-server/iipsrv.fcgi"
_JPEG_2000 = "-I -n 7 -p RPCL -t 1024,1024 -TLM -PLT -threads ALL_CPUS"
_PYRAMID = f"--tile --pyramid --tile-width {TILE} --tile-height {TILE} --compression jpeg --Q 85"
Tile = tuple[int, int, int]
"""Its corner, and its scale."""


def mosaic(sources: list[bmmv.Pixels], side: int) -> bmmv.Pixels:
    chance, count = random.Random(0), side // _PATCH
    patches = [np.rot90(mirrored(one, _PATCH, _PATCH), turns) for one in sources for turns in range(4)]
    return np.vstack([np.hstack(chance.choices(patches, k=count)) for _ in range(count)])


def iiif(inputs: Inputs) -> Iterator[Row]:
    scans, scan = inputs.new_folder(), mosaic(inputs.sources, _SIDE)
    Image.fromarray(scan).save(master := scans / "master.tif")
    with serve(inputs.new_folder(), scans) as server, _iipimage(inputs.home) as rival:
        length = server.client.get("/from/master.tif.json").raise_for_status().json()["bytes"]
        ratio = f"{scan.size / length:.2f}"
        run("opj_compress", "-i", master, "-o", inputs.home / "scan.jp2", "-r", ratio, *_JPEG_2000.split())
        run("vips", "tiffsave", master, inputs.home / "pyramid.tif", *_PYRAMID.split())
        ours, jpeg_2000, pyramid = (
            partial(fetch_tile, server.visitor, base)
            for base in ("/iiif/3/master.tif", f"{rival}scan.jp2", f"{rival}pyramid.tif")
        )
        for fetch in ours, jpeg_2000, pyramid:
            fetch((0, 0, 2))
        for name, tiles in (walks := _walks()).items():
            pairs = [(partial(ours, tile), partial(jpeg_2000, tile)) for tile in tiles]
            yield by_turns(f"A new IIIF tile, {name}", "IIPImage on JPEG 2000", pairs)
        pairs = [(partial(ours, tile), partial(pyramid, tile)) for tile in walks["panning"]]
        yield by_turns("A repeated IIIF tile", "IIPImage on a JPEG pyramid", pairs)


def _walks() -> dict[str, list[Tile]]:
    """No tile is in two walks, so none is answered from a cache of finished tiles."""
    chance, last_rows = random.Random(0), range(_SIDE - 4 * TILE, _SIDE, TILE)

    def scattered(scale: int, height: int) -> list[Tile]:
        step = TILE * scale
        grid = [(x, y, scale) for x in range(0, _SIDE, step) for y in range(0, height, step)]
        return chance.sample(grid, min(_TILES_TIMED, len(grid)))

    return {
        "scattered": scattered(1, last_rows[0]),
        "at quarter size": scattered(4, _SIDE),
        "panning": [(x * TILE, y, 1) for x in range(_TILES_TIMED // 4) for y in last_rows],
    }


@contextmanager
def _iipimage(folder: Path) -> Iterator[str]:
    address = f"127.0.0.1:{free_port()}"
    variables = {"FILESYSTEM_PREFIX": f"{folder}/", "JPEG_QUALITY": "80", "VERBOSITY": "0"}
    location = f"""location /iiif {{ fastcgi_pass {address}; fastcgi_param QUERY_STRING $query_string;
        fastcgi_param REQUEST_METHOD GET; fastcgi_param REQUEST_URI $request_uri; }}"""
    with subprocess.Popen([_IIPSRV, "--bind", address], env=os.environ | variables) as process:
        try:
            with serve_folder(folder, location) as url:
                yield f"{url}/iiif?IIIF="
        finally:
            process.kill()


def fetch_tile(client: httpx.Client, base: str, tile: Tile) -> None:
    x, y, scale = tile
    answer = client.get(f"{base}/{x},{y},{TILE * scale},{TILE * scale}/{TILE},/0/default.jpg")
    assert answer.headers["content-type"] == "image/jpeg", answer.text
