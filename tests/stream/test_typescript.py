"""The decoders in Python, WebAssembly and JavaScript agree to the bit, though one level is all they must."""

import numpy as np
import pytest

import bmmv
from tests.stream.fuzz import VECTORS, damaged_streams
from tests.stream.pictures import random_region, random_sample
from tests.stream.twins import ENGINES, decode_with
from tests.support.node import as_rgba


def test_prefixes_cut_anywhere_agree_at_every_scale():
    jobs, random = [], np.random.default_rng(3)
    for seed in range(200, 240):
        pixels = random_sample(seed)
        data = bmmv.encode(pixels, lossless=seed % 3 == 0, tune=["visual", "psnr"][seed % 2])
        for scale in (1, 2, 4, 8, 32):
            size = int(random.integers(bmmv.info(data).size, len(data) + 1))
            view = {"scale": scale} | (
                {"region": random_region(random, pixels)} if random.random() < 0.4 else {}
            )
            jobs.append(
                {"data": data[:size], "view": view, "cuts": sorted(random.integers(0, size, 3).tolist())}
            )
        jobs.append({"data": data, "view": {}})
    for job, *results in zip(jobs, *(decode_with(engine, jobs) for engine in ENGINES), strict=True):
        expected = as_rgba(bmmv.decode(job["data"], **job["view"]))
        for result in results:
            np.testing.assert_array_equal(result["pixels"], expected)


@pytest.mark.slow
def test_damaged_streams_get_the_same_errors_and_samples():
    jobs = [{"data": data, "view": {"scale": scale}} for data, scale in damaged_streams(600, seed=1)]
    fast, plain = decode_with("fast", jobs), decode_with("plain", jobs)
    vectors = [path.read_bytes() for path in VECTORS.glob("*.bmmv")]
    headers = tuple(data[: bmmv.info(data).size] for data in vectors)
    for job, one, other in zip(jobs, fast, plain, strict=True):
        assert one.get("error") == other.get("error")
        # A damaged header can give coefficients that overflow 32 bits, and the format leaves those open.
        if job["data"].startswith(headers):
            np.testing.assert_equal(one, other)
    refusals = [result["name"] for result in fast if "error" in result]
    assert set(refusals) == {"BmmvError"}
    assert 50 < len(refusals) < len(jobs) - 50


def test_both_reduce_a_picture_alike():
    jobs, random = [], np.random.default_rng(5)
    for seed in range(300, 330):
        pixels = random_sample(seed)
        view = {"scale": int(random.choice([1, 2])), "region": random_region(random, pixels)}
        size = [max(1, int(side / view["scale"] / random.uniform(1, 2.5))) for side in view["region"][2:]]
        jobs.append({"data": bmmv.encode(pixels), "view": view, "size": size})
    for job, fast, plain in zip(jobs, decode_with("fast", jobs), decode_with("plain", jobs), strict=True):
        assert [fast["width"], fast["height"]] == job["size"]
        np.testing.assert_array_equal(fast["pixels"], plain["pixels"])


@pytest.mark.parametrize("engine", ENGINES)
def test_all_ask_for_the_same_ranges(large_photo, engine):
    data = bmmv.encode(large_photo, bpp=1)
    views = [
        {"scale": 1, "region": (1030, 520, 240, 230)},
        {"scale": 2, "region": (0, 0, 99, 99)},
        {"scale": 8},
    ]
    for view, result in zip(
        views, decode_with(engine, [{"data": data, "view": v, "sparse": True} for v in views]), strict=True
    ):
        decoder, asked = bmmv.Decoder(), []
        while ranges := decoder.missing(**view):
            for start, end in ranges:
                decoder.feed(data[start:end], start)
                asked.append([start, end])
        assert result["asked"] == asked
        np.testing.assert_array_equal(result["pixels"], as_rgba(decoder.render(**view)))
