"""`TileReader`, against `decode`."""

import random

import numpy as np
import pytest
import skimage.data

import bmmv
from bmmv.compare import psnr

WIDTH, HEIGHT = 2901, 1603


def reader_of(data, asked=None, **options):
    def read(ranges):
        if asked is not None:
            asked.extend(ranges)
        return [(start, data[start:end]) for start, end in ranges]

    return bmmv.TileReader(read, **options)


@pytest.fixture(scope="module")
def indexed():
    return bmmv.encode(np.tile(skimage.data.coffee(), (5, 5, 1))[:HEIGHT, :WIDTH], bpp=0.6)


@pytest.fixture(scope="module", params=["indexed", "lossless", "thin", "one pixel"])
def stream(request):
    if request.param == "indexed":
        return request.getfixturevalue("indexed")
    if request.param == "lossless":
        return bmmv.encode(np.tile(skimage.data.camera(), 2)[:301].astype(np.uint16) * 250, lossless=True)
    return bmmv.encode(
        np.tile(skimage.data.coffee(), (1, 5, 1))[:3] if request.param == "thin" else np.ones((1, 1), "u1")
    )


def test_any_view_in_any_order_is_what_decode_gives(stream):
    source, header, reader = random.Random(0), bmmv.info(stream), reader_of(stream, cache_bytes=20 << 20)
    for _ in range(12):
        x, y = source.randrange(header.width), source.randrange(header.height)
        region = (
            x,
            y,
            source.randint(1, min(header.width - x, 700)),
            source.randint(1, min(header.height - y, 700)),
        )
        scale = source.choice([1, 1, 2, 4, 8, 64])
        limit = header.bytes_for(source.choice([1, 4, 8]))
        expected = bmmv.decode(stream[:limit], scale=scale, region=region)
        assert np.array_equal(reader.render(scale, region, max_bytes=limit), expected)
        assert reader.size < 21 << 20


@pytest.mark.slow
def test_a_very_coarse_view_of_a_very_large_picture_looks_the_same():
    """At scale 8 it is still over a megapixel, so the reader starts from coarser means than `decode` does."""
    pixels = np.full((8203, 8301), 90, np.uint8)
    pixels[-1024:, -1024:] = skimage.data.camera().repeat(2, axis=0).repeat(2, axis=1)
    data = bmmv.encode(pixels)
    found, expected = reader_of(data).render(32), bmmv.decode(data, scale=32)
    assert found.shape == expected.shape
    whole_blocks = np.s_[-33:-1, -33:-1]
    assert 34 < psnr(expected[whole_blocks], found[whole_blocks]) < np.inf


def test_a_rough_tile_reads_less_and_differs_only_a_little_and_only_at_its_edges(indexed):
    region, exact, rough = (1024, 512, 512, 512), [], []
    expected = reader_of(indexed, exact).render(region=region)
    reader = reader_of(indexed, rough)
    found = reader.render(region=region, exact=False)
    assert sum(end - start for start, end in rough) < 0.8 * sum(end - start for start, end in exact)
    assert np.array_equal(found[16:-16, 16:-16], expected[16:-16, 16:-16])
    assert psnr(expected[:, :1], found[:, :1]) > 40
    reader.render(region=(512, 0, 1536, 1536))
    assert np.array_equal(reader.render(region=region, exact=False), found)


def test_a_cut_stream_and_a_view_past_the_limit_are_refused(indexed):
    with pytest.raises(bmmv.TruncatedError):
        reader_of(indexed[:9000]).render(region=(0, 0, 8, 8))
    with pytest.raises(bmmv.LimitError):
        reader_of(indexed, max_pixels=1000).render(scale=8)
    with pytest.raises(bmmv.OptionError):
        reader_of(indexed).render(max_bytes=0)
