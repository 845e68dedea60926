"""Large scans in the served folder. bench/scan.py shows the same at a gigapixel."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image

import bmmv
from bmmv.compare import psnr
from tests.server.helpers import assert_problem
from tests.support.server import photo, serve

SIDE, TILE = 16384, 1024


@pytest.mark.slow
def test_a_scan_past_the_usual_limits_is_taken_within_the_memory_budget_and_opens_anywhere(tmp_path):
    (folder := tmp_path / "scans").mkdir()
    paper, mark = np.full((TILE, TILE), 200, np.uint8), photo(1, TILE, TILE)[..., 0].copy()
    tiles = (mark if number == 254 else paper for number in range((SIDE // TILE) ** 2))
    tifffile.imwrite(folder / "map.tif", tiles, shape=(SIDE, SIDE), dtype=np.uint8, tile=(TILE, TILE))
    with (folder / "map.tif").open("r+b") as file:
        (folder / "cut.tif").write_bytes(file.read(100_000))
        file.truncate(600 << 20)
    assert SIDE**2 > bmmv.MAX_PIXELS
    with serve(tmp_path / "store", folder, env={"BMMV_MAX_MEMORY": "800MiB"}) as server:
        record = server.client.get("/from/map.tif.json").raise_for_status().json()
        assert record["placeholder"]
        assert_problem(server.client.get("/from/cut.tif.json"), 422)
        region = (14 * TILE, 15 * TILE, 512, 512)
        assert psnr(mark[:512, :512], bmmv.fetch(server.url + record["url"], region=region)) > 30
        tile = server.client.get(f"/iiif/3/map.tif/{','.join(map(str, region))}/max/0/default.jpg")
        assert psnr(mark[:512, :512], np.asarray(Image.open(io.BytesIO(tile.content)))) > 30
        whole = Image.open(io.BytesIO(server.client.get("/from/map.tif.png?width=16").content))
        assert (whole.getpixel((0, 0)), whole.getpixel((14, 15)) < 180) == (200, True)
    (folder / "map.tif").unlink()
