"""The browser's decoders on pictures too large to hold."""

import json
import subprocess

import numpy as np
import pytest
from PIL import Image

import bmmv
from tests.stream.gigapixel import SIDE, gigapixel_stream, header_of
from tests.stream.twins import ENGINES, bundled, decode_with
from tests.support.node import as_rgba

WANDER = """
import { readFileSync } from "node:fs";
const { Decoder } = await import(process.argv[1]);
const decoder = new Decoder();
decoder.feed(readFileSync(process.argv[2]));
const before = process.memoryUsage.rss();
for (const view of JSON.parse(process.argv[3])) decoder.render(view);
console.log(1024 * /VmHWM:\\s*(\\d+)/.exec(readFileSync("/proc/self/status"))[1] - before);
"""


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.slow
def test_regions_of_a_gigapixel_are_exact_and_need_few_of_its_bytes(engine):
    data = gigapixel_stream()
    views = [
        {"scale": 1, "region": (SIDE - 300, SIDE - 200, 300, 200)},
        {"scale": 2, "region": (16_100, 16_200, 601, 403)},
        {"scale": 4, "region": (20_000, 0, 1000, 1000)},
        {"scale": 64, "region": (70, 24_001, 9000, 8300)},
    ]
    results = decode_with(engine, [{"data": data, "view": view, "sparse": True} for view in views])
    for view, result in zip(views, results, strict=True):
        decoder = bmmv.Decoder()
        for start, end in result["asked"]:
            decoder.feed(data[start:end], start)
        expected = as_rgba(decoder.render(**view))
        np.testing.assert_array_equal(result["pixels"], expected)
        assert expected[..., :3].std() > 1
        assert sum(end - start for start, end in result["asked"]) < len(data) / 30


def test_a_coarse_scale_reads_only_the_start_of_the_index():
    data = gigapixel_stream()
    header, view = bmmv.info(data), {"scale": 4, "region": (20_000, 0, 1000, 1000)}
    jobs = [{"data": data, "view": view, "sparse": True}, {"data": data[: header.scales[4]], "view": view}]
    sparse, whole = decode_with("fast", jobs)
    np.testing.assert_array_equal(sparse["pixels"], whole["pixels"])
    assert header.length - header._index_bytes < max(end for _, end in sparse["asked"]) < header.length


@pytest.mark.parametrize("engine", ENGINES)
def test_a_view_drawn_in_blocks_is_reduced_like_any_other(engine):
    data = gigapixel_stream()[:30_000]
    view = {"scale": 64, "region": (0, 0, 8448, 8192)}
    whole, small = decode_with(
        engine, [{"data": data, "view": view, "size": s} for s in ([999] * 2, [99, 96])]
    )
    expected = Image.fromarray(whole["pixels"]).resize((99, 96), Image.Resampling.LANCZOS)
    np.testing.assert_allclose(small["pixels"].astype(int), expected, atol=2)


@pytest.mark.parametrize(
    "views",
    [
        [{"scale": 32}],
        [{"region": [x, y, 1024, 512]} for x in range(0, SIDE, 4500) for y in range(0, SIDE, 4500)],
    ],
    ids=["the whole picture", "a long pan"],
)
@pytest.mark.slow
def test_memory_does_not_grow_with_the_picture(views, tmp_path):
    (stream := tmp_path / "scan.bmmv").write_bytes(gigapixel_stream())
    with bundled("fast") as bundle:
        command = ["node", "--input-type=module", "-e", WANDER, bundle.as_uri(), stream, json.dumps(views)]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert int(done.stdout) < 350e6


def test_a_view_or_a_picture_that_is_too_large_is_refused():
    jobs = [{"data": header_of(side, side), "view": {"scale": 2}} for side in (SIDE, 4 * SIDE)]
    assert [result["error"] for result in decode_with("fast", jobs)] == [
        "16384x16384 is over the limit of 250 megapixels",
        "131072x131072 is over the limit of 16 gigapixels",
    ]
