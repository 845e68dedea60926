"""The server takes a gigapixel TIFF from its folder, and is asked for tiles: python -m bench.scan FOLDER"""

import argparse
import random
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import psutil
import tifffile

import bmmv
from tests.support.server import Server, serve

from .common import memory_bytes, print_table, read_folder
from .entrances.tiles import TILE, fetch_tile, mosaic
from .entrances.timing import timed

BUDGET = "2GiB"
PATTERN = 4096


def peak_of_children(server: Server) -> int:
    children = psutil.Process(server.process.pid).children()
    return round(max((memory_bytes("VmHWM", child.pid) for child in children), default=0) / 1e6)


def take_in(server: Server) -> tuple[Any, int]:
    """The record, and the encoder's peak. That is sampled meanwhile, since a large job ends its process."""
    peak = 0
    with ThreadPoolExecutor(1) as thread:
        answer = thread.submit(server.client.get, "/from/map.tif.json", timeout=None)
        while not answer.done():
            with suppress(OSError, IndexError):
                peak = max(peak, peak_of_children(server))
            time.sleep(0.1)
    return answer.result().raise_for_status().json(), peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of PNG photographs")
    parser.add_argument("--side", type=int, default=32768, help=f"a multiple of {PATTERN}")
    parser.add_argument("--keep", type=Path, help="a folder for the TIFF and the store, which are then kept")
    args = parser.parse_args()
    side, pattern, source = args.side, mosaic(read_folder(args.folder), PATTERN), random.Random(0)
    corners = [(x, y) for y in range(0, side, TILE) for x in range(0, side, TILE)]
    tiles = (pattern[y % PATTERN :, x % PATTERN :][:TILE, :TILE] for x, y in corners)
    rows: list[list[object]] = []
    with tempfile.TemporaryDirectory(prefix="bmmv-bench-") as temporary:
        home = args.keep or Path(temporary)
        (folder := home / "scans").mkdir(parents=True)
        tifffile.imwrite(
            folder / "map.tif", tiles, shape=(side, side, 3), dtype="u1", tile=(TILE, TILE), bigtiff=True
        )
        with serve(home / "store", folder, env={"BMMV_MAX_MEMORY": BUDGET}) as server:
            start = time.perf_counter()
            record, peak = take_in(server)
            rows.append(["Taking it in", f"{time.perf_counter() - start:.0f} s", peak])
            server.wait_until_idle()
            server.stop()
        with (
            serve(home / "store", folder, env={"BMMV_MAX_MEMORY": BUDGET}) as server,
            httpx.Client(timeout=120, trust_env=False) as client,
        ):
            server.wait_until_idle()
            base = f"{server.url}/iiif/3/map.tif"
            rows.append(
                [
                    "The first tile",
                    f"{timed(partial(fetch_tile, client, base, (0, 0, 2))).clock:.1f} s",
                    peak_of_children(server),
                ]
            )
            for scale in (1, 4, 16, side // TILE):
                grid = [(x, y, scale) for x, y in corners if not (x | y) % (TILE * scale)]
                times = [
                    timed(partial(fetch_tile, client, base, tile)).clock
                    for tile in source.sample(grid, min(len(grid), 60))
                ]
                rows.append(
                    [
                        f"A tile at 1/{scale}",
                        f"{1000 * statistics.median(times):.0f} ms",
                        peak_of_children(server),
                    ]
                )
            start = time.perf_counter()
            bmmv.fetch(server.url + record["url"], region=(side - 2000, side - 2000, 1024, 1024))
            rows.append(["`bmmv.fetch` of 1024x1024", f"{time.perf_counter() - start:.1f} s", None])
    title = f"{side}x{side} pixels, BMMV_MAX_MEMORY={BUDGET}, a stream of {record['bytes'] / 1e6:.0f} MB"
    print_table(title, ["Step", "Time", "The process's peak so far, MB"], rows)


if __name__ == "__main__":
    main()
