"""The two decoders agree to the bit, which is more than the one level that they must."""

import numpy as np

import bmmv
from tests.stream.pictures import random_region, random_sample
from tests.support.node import as_rgba, decode_all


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
    for job, result in zip(jobs, decode_all(jobs), strict=True):
        np.testing.assert_array_equal(result["pixels"], as_rgba(bmmv.decode(job["data"], **job["view"])))


def test_both_ask_for_the_same_ranges(large_photo):
    data = bmmv.encode(large_photo, bpp=1)
    views = [
        {"scale": 1, "region": (1030, 520, 240, 230)},
        {"scale": 2, "region": (0, 0, 99, 99)},
        {"scale": 8},
    ]
    for view, result in zip(
        views, decode_all([{"data": data, "view": v, "sparse": True} for v in views]), strict=True
    ):
        decoder, asked = bmmv.Decoder(), []
        while ranges := decoder.missing(**view):
            for start, end in ranges:
                decoder.feed(data[start:end], start)
                asked.append([start, end])
        assert result["asked"] == asked
        np.testing.assert_array_equal(result["pixels"], as_rgba(decoder.render(**view)))
