"""Large pictures: pieces in order of place, and an index in pages."""

import random
from unittest.mock import patch

import numpy as np
import pytest

import bmmv
from bmmv._stream.container.sections import HEAD_BYTES
from bmmv._stream.encoding.spatial import _hilbert
from bmmv.compare import psnr
from tests.stream.by_place import encode_by_place
from tests.stream.pictures import crop
from tests.support.nginx import serve_folder
from tests.support.node import as_rgba, decode_all

REGION = 1100, 600, 300, 200
FAULTS = ("none", "cut", "cut in the section", "damaged")


@pytest.fixture(scope="module")
def scan(photo):
    return np.pad(photo[:500, :470], [(0, 1029 - 500), (0, 2057 - 470), (0, 0)], "symmetric")


@pytest.fixture(scope="module")
def data(scan):
    return encode_by_place(scan)


def gather(decoder, data, scale, region):
    asked = []
    while ranges := decoder.missing(scale, region):
        asked += ranges
        for start, end in ranges:
            decoder.feed(data[start:end], start)
    return asked


def test_the_curve_goes_from_each_cell_to_a_neighbour():
    cells = np.indices((16, 16)).reshape(2, -1)
    path = cells[:, np.argsort(_hilbert(*cells))]
    assert (np.abs(np.diff(path)).sum(axis=0) == 1).all()


def test_the_order_changes_no_sample_and_little_of_any_scales_prefix(scan, data):
    with patch("bmmv._stream.encoding.encoder._INDEXED_PRECINCT", 64):
        by_gain = bmmv.encode(scan)
    assert np.array_equal(bmmv.decode(data), bmmv.decode(by_gain))
    for scale in (2, 4, 8, 16):
        ours, theirs = (one[: bmmv.info(one).bytes_for(scale)] for one in (data, by_gain))
        best = bmmv.decode(data, scale=scale)
        assert len(ours) < 1.15 * len(theirs)
        assert psnr(best, bmmv.decode(ours, scale=scale)) > psnr(best, bmmv.decode(theirs, scale=scale)) - 0.3


def test_a_region_takes_few_ranges_and_only_some_of_the_index(data):
    header, decoder = bmmv.info(data), bmmv.Decoder()
    decoder.feed(data[: header.bytes_for(8)])
    asked = gather(decoder, data, 1, REGION)
    index = [end - start for start, end in asked if start in range(*header._index)]
    assert (len(asked) < 25, 0 < sum(index) < header._index_bytes) == (True, True)
    assert sum(end - start for start, end in asked) < len(data) / 3


@pytest.mark.parametrize("seed", range(3))
def test_views_in_any_order_are_those_of_the_whole_file(data, seed):
    source, decoder = random.Random(seed), bmmv.Decoder()
    for scale in (source.choice([1, 2, 4]), 1, 1):
        region = source.randrange(1750), source.randrange(820), 300, 200
        gather(decoder, data, scale, region)
        if scale == 1:
            assert np.array_equal(decoder.render(1, region), bmmv.decode(data, region=region))
        decoder.render(scale, region)
    decoder.feed(data, 0)
    assert np.array_equal(decoder.render(), bmmv.decode(data))


def test_a_lanes_later_piece_waits_for_the_page_of_its_earlier_one(data):
    header, decoder = bmmv.info(data), bmmv.Decoder()
    middle = sum(header._index) // 2
    for start, end in (
        (0, header.bytes_for(8)),
        (header.bytes_for(2), header._index[0]),
        (middle, len(data)),
    ):
        decoder.feed(data[start:end], start)
    decoder.render()
    decoder.feed(data, 0)
    assert np.array_equal(decoder.render(), bmmv.decode(data))


def with_fault(data, fault):
    body = bmmv.info(data).length + HEAD_BYTES
    return {
        "none": data,
        "cut": data[: body - HEAD_BYTES],
        "cut in the section": data[: body + 5],
        "damaged": data[:body] + bytes([data[body] ^ 1]) + data[body + 1 :],
    }[fault]


@pytest.mark.slow
def test_a_long_file_of_a_really_large_picture_is_decoded_by_region():
    """It is over 25 megapixels and over 8 MiB, the sizes at which pages are written and sought."""
    pixels = np.zeros((4900, 5200), np.uint8)
    pixels[:3000, :3000] = np.random.default_rng(0).integers(256, size=(3000, 3000))
    data = bmmv.encode(pixels, lossless=True)
    for fault in FAULTS:
        assert np.array_equal(bmmv.decode(with_fault(data, fault), region=REGION), crop(pixels, REGION))
    assert bmmv.info(data).length > 8 << 20


@pytest.mark.parametrize("fault", FAULTS)
def test_a_file_is_read_by_regions_even_without_its_pages(data, fault, tmp_path):
    file = with_fault(data, fault)
    (tmp_path / "scan.bmmv").write_bytes(file)
    expected = bmmv.decode(data, region=REGION)
    assert np.array_equal(bmmv.decode(file, region=REGION), expected)
    tiles = bmmv.TileReader(lambda ranges: [(start, file[start:end]) for start, end in ranges])
    for region in (REGION, (0, 0, 600, 900), REGION):
        assert np.array_equal(tiles.render(region=region), bmmv.decode(data, region=region))
    with serve_folder(tmp_path, "") as url:
        assert np.array_equal(
            bmmv.fetch(f"{url}/scan.bmmv", region=REGION, max_bytes=len(data) // 2), expected
        )


@pytest.mark.parametrize("damaged", [False, True])
def test_the_browsers_decoder_reads_the_pages_too(data, damaged):
    header = bmmv.info(data)
    file = data[:-1] + bytes([data[-1] ^ damaged])
    views = [{"scale": scale, "region": REGION} for scale in (1, 2)]
    results = decode_all([{"data": file, "view": view, "sparse": True} for view in views])
    for view, result in zip(views, results, strict=True):
        expected = bmmv.decode(data[: header.bytes_for(view["scale"])], **view)
        assert np.array_equal(result["pixels"], as_rgba(expected))
    index = sum(end - start for start, end in results[0]["asked"] if start in range(*header._index))
    assert (index < header._index_bytes) != damaged


def test_a_budget_counts_the_pages(scan):
    assert 0.97 * 50_000 < len(encode_by_place(scan, max_bytes=50_000)) <= 50_000


@pytest.mark.parametrize("shape", [(1, 1), (3, 3000), (700, 600)])
def test_alpha_its_hidden_colours_and_flat_pictures_are_kept(scan, shape):
    colours = np.resize(scan, (*shape, 3))
    for pixels in (np.dstack([colours, colours[..., 0] // 128 * 255]), np.full(shape, 128, np.uint8)):
        assert np.array_equal(bmmv.decode(encode_by_place(pixels, lossless=True)), pixels)
