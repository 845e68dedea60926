"""Scales, regions and alpha."""

import numpy as np
import pytest

import bmmv
from bmmv.compare import PEERS, psnr
from tests.stream.pictures import block_means, crop, random_region, random_sample


@pytest.mark.parametrize("scale", [2, 4, 8, 32])
@pytest.mark.parametrize("options", [{"lossless": True}, {"bpp": 12}], ids=str)
def test_a_scale_is_the_block_means(photo, scale, options):
    error = bmmv.decode(bmmv.encode(photo, **options), scale=scale) - block_means(photo, scale)
    assert abs(error.mean()) < 0.3
    assert np.abs(error).mean() < 0.6
    assert np.abs(error).max() < 3.5


@pytest.mark.parametrize("seed", range(100, 125))
def test_sizes_round_up_and_a_region_is_a_crop_of_the_whole(seed):
    pixels, random = random_sample(seed), np.random.default_rng(seed)
    data = bmmv.encode(pixels, lossless=seed % 3 == 0)
    for scale in (1, 2, 4, 8, 16, 1024):
        prefix = data[: random.choice([len(data), random.integers(bmmv.info(data).size, len(data) + 1)])]
        whole, region = bmmv.decode(prefix, scale=scale), random_region(random, pixels)
        assert whole.shape == (-(-pixels.shape[0] // scale), -(-pixels.shape[1] // scale), *pixels.shape[2:])
        np.testing.assert_array_equal(
            bmmv.decode(prefix, scale=scale, region=region), crop(whole, region, scale)
        )


def test_a_view_decodes_only_the_lanes_that_it_touches(large_photo):
    data = bmmv.encode(large_photo, bpp=1)

    def levels_decoded(**view):
        decoder = bmmv.Decoder()
        decoder.feed(data)
        decoder.render(**view)
        return [place.level for place in decoder._lanes.lanes]

    assert levels_decoded().count(1) > 35
    assert [min(levels_decoded(scale=scale)) for scale in (2, 4, 8)] == [2, 3, 4]
    assert sorted(levels_decoded(region=(300, 300, 100, 100))) == [1, 2, 3, 4]


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("options", [{"bpp": 1}, {"lossless": True}], ids=str)
@pytest.mark.slow
def test_the_ranges_that_a_region_asks_for_are_enough_and_few(large_photo, scale, options):
    data, region = bmmv.encode(large_photo, **options), (1030, 520, 240, 230)
    decoder, asked = bmmv.Decoder(), np.zeros(len(data), int)
    while ranges := decoder.missing(scale, region):
        for start, end in ranges:
            decoder.feed(data[start:end], start)
            asked[start:end] += 1
    needed = bmmv.info(data).scales[scale]
    assert asked.max() == 1
    assert asked.sum() < {1: 0.65, 2: 0.9}[scale] * needed
    np.testing.assert_array_equal(
        decoder.render(scale, region), crop(bmmv.decode(data[:needed], scale=scale), region, scale)
    )


@pytest.mark.parametrize("scale", [2, 4, 8])
def test_a_scales_prefix_is_about_as_good_as_a_webp_thumbnail(photo, scale):
    data, small = bmmv.encode(photo), np.rint(block_means(photo, scale)).astype(np.uint8)
    prefix, webp = data[: bmmv.info(data).scales[scale]], PEERS["webp"].encode(small, 80)
    assert psnr(small, bmmv.decode(prefix, scale=scale)) > psnr(small, PEERS["webp"].decode(webp)) - 0.5
    assert len(prefix) < 1.4 * len(webp)


@pytest.mark.parametrize("scale", [1, 2, 4, 8, 16])
@pytest.mark.parametrize("lossless", [False, True])
def test_what_lies_under_clear_pixels_leaves_no_halo(scale, lossless):
    y, x = np.mgrid[:160, :160]
    disc = np.hypot(x - 77, y - 83) < 55
    pixels = np.where(disc[..., None], [220, 30, 30, 255], [0, 255, 255, 0]).astype(np.uint8)
    data = bmmv.encode(pixels, lossless=lossless)
    for size in (len(data), bmmv.info(data).bytes_for(scale)):
        shown = bmmv.decode(data[:size], scale=scale).astype(float)
        assert np.abs(shown[shown[..., 3] > 0, :3] - [220, 30, 30]).max() <= 4
        assert np.abs(shown[..., 3] - 255 * block_means(disc, scale)).mean() < (1 if size == len(data) else 3)


def test_a_cut_out_reduces_to_its_alpha_weighted_means(photo):
    y, x = np.mgrid[:512, :512]
    alpha = np.clip(40 * (200 - np.hypot(x - 250, y - 260)), 0, 255).astype(np.uint8)[..., None]
    pixels = np.dstack([np.where(alpha > 0, photo, np.uint8([0, 255, 0])), alpha])
    shown = bmmv.decode(bmmv.encode(pixels), scale=8).astype(float)
    error = shown[..., :3] * shown[..., 3:] / 255 - block_means(photo * (alpha / 255), 8)
    on_the_edge = (shown[..., 3] > 20) & (shown[..., 3] < 235)
    assert np.abs(error[on_the_edge]).mean() < 1.5
