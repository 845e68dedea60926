"""Colours outside sRGB, and the source's own samples in a lossless stream."""

import io
import zlib

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import bmmv
import bmmv.imaging
from bmmv.compare import psnr
from tests.fidelity.pictures import (
    ADOBE,
    P3,
    PROPHOTO,
    REC_2020,
    SRGB,
    as_pq,
    between,
    hdr_scene,
    levels,
    light,
    profile,
    tagged,
    vivid,
)
from tests.reading.making import chunk, distance, noise, png, save
from tests.stream.twins import ENGINES, decode_with
from tests.support.node import as_rgba


def with_profile(pixels, icc):
    return png(pixels, chunk(b"iCCP", b"a\0\0" + zlib.compress(icc)))


SPACES = {
    "P3": (P3, 2.2),
    "Adobe RGB": (ADOBE, 2.2),
    "Rec. 2020": (REC_2020, 2.4),
    "ProPhoto": (PROPHOTO, 1.8),
}


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("name", SPACES)
def test_a_wide_picture_has_its_colours_in_p3_and_clipped_ones_in_srgb(name, dtype):
    (primaries, gamma), pixels = SPACES[name], vivid(dtype)
    data = bmmv.encode(with_profile(pixels, profile(primaries, gamma)), quality=95)
    own = (pixels / np.iinfo(dtype).max) ** gamma
    assert bmmv.info(data).wide_gamut
    assert distance(bmmv.decode(data, gamut="p3"), levels(own @ between(primaries, P3))) < 1.5
    clipped = bmmv.read_picture(bmmv.decode(data), keep_depth=False).pixels
    assert distance(clipped, levels(own @ between(primaries, SRGB))) < 1.5


@pytest.mark.parametrize("options", [{}, {"lossless": True}], ids=str)
def test_every_prefix_is_wide(options):
    data = bmmv.encode(tagged(vivid()), **options)
    for length in (400, 1500, len(data)):
        red, green, _ = bmmv.decode(data[:length], gamut="p3", scale=8)[1, 2]
        assert red > 240 and green < 35, "sRGB's reddest is 234, 51, 35"


def test_an_srgb_source_costs_nothing_and_stays_inside_srgb():
    data = bmmv.encode(vivid(), quality=40)
    assert data == bmmv.encode(tagged(vivid(), 1), quality=40)
    expected = levels(light(bmmv.decode(data) / 255) @ between(SRGB, P3))
    assert np.abs(bmmv.decode(data, gamut="p3") - expected).max() < 0.7


def test_the_other_ways_in_and_out_keep_the_gamut():
    file = save(vivid(), "PNG", icc_profile=bmmv.imaging.P3_PROFILE)
    data, picture = bmmv.encode(file), bmmv.read_picture(file, keep_colours=True)
    assert (picture.gamut, bmmv.read_picture(file).gamut) == ("p3", "srgb")
    assert bmmv.encode(picture) == bmmv.encode(Image.open(io.BytesIO(file))) == data
    tiles = bmmv.TileReader(lambda spans: [(0, data)])
    assert (tiles.render(2, gamut="p3") == bmmv.decode(data, scale=2, gamut="p3")).all()
    with pytest.raises(bmmv.OptionError, match="gamut must be"):
        bmmv.decode(data, gamut="P4")


def test_16_bits_are_narrowed_after_they_are_converted():
    pixels, output = np.dstack([vivid(np.uint16), vivid(np.uint16)[..., 0] | 0x8000]), io.BytesIO()
    bmmv.encode_file(tagged(pixels), output, keep_depth=False, quality=95)
    assert bmmv.info(output.getvalue()).depth == 8
    assert psnr(np.rint(pixels / 257).astype(np.uint8), bmmv.decode(output.getvalue(), gamut="p3")) > 42


GRAY_PROFILE = imagecodecs.cms_profile("gray", gamma=1.8)
LOSSLESS = {
    "P3": (vivid(), bmmv.imaging.P3_PROFILE),
    "Adobe RGB, clear in places": (noise(40, 30, 4) & 0x83, profile(ADOBE, 2.2)),
    "ProPhoto, 16 bits": (noise(40, 30, 3, dtype=np.uint16), profile(PROPHOTO, 1.8)),
    "narrower than sRGB": (noise(40, 30, 3), profile((0.5, 0.33, 0.3, 0.5, 0.2, 0.15), 1)),
    "gray": (noise(40, 30), GRAY_PROFILE),
    "gray and alpha, 16 bits": (noise(40, 30, 2, dtype=np.uint16), GRAY_PROFILE),
}


@pytest.mark.parametrize("name", LOSSLESS)
def test_lossless_keeps_the_sources_samples_and_profile(name):
    pixels, icc = LOSSLESS[name]
    data = bmmv.encode(file := with_profile(pixels, icc), lossless=True)
    assert bmmv.Extras(data).profile == icc
    np.testing.assert_array_equal(bmmv.decode(data, gamut="source"), pixels)
    np.testing.assert_array_equal(bmmv.decode(data, gamut="source", region=(3, 5, 9, 7)), pixels[5:12, 3:12])
    assert distance(bmmv.decode(data), bmmv.read_picture(file).pixels) < 0.002 * np.iinfo(pixels.dtype).max


def test_lossless_p3_is_exact_in_p3_and_costs_little_more():
    data = bmmv.encode(tagged(vivid()), lossless=True)
    np.testing.assert_array_equal(bmmv.decode(data, gamut="p3"), vivid())
    assert (
        len(bmmv.encode(with_profile(*LOSSLESS["P3"]), lossless=True))
        < 1.15 * len(bmmv.encode(vivid(), lossless=True)) + 2000
    )


def test_lossless_keeps_pq_samples_with_their_code_points():
    data = bmmv.encode(file := as_pq(hdr_scene()), lossless=True)
    np.testing.assert_array_equal(bmmv.decode(data, gamut="source"), imagecodecs.png_decode(file))
    assert bmmv.Extras(data).code_points == bytes([9, 16])


@pytest.mark.parametrize("engine", ENGINES)
def test_browsers_give_the_same_p3_samples(engine):
    files = [vivid(), vivid()[..., 0], *(with_profile(*LOSSLESS[name]) for name in LOSSLESS)]
    streams = [bmmv.encode(file, lossless=lossless) for file in files for lossless in (False, True)]
    views = [{"gamut": "p3"}, {"gamut": "p3", "scale": 8}, {}]
    jobs = [{"data": data[: bmmv.info(data).length], "view": view} for data in streams for view in views]
    for job, result in zip(jobs, decode_with(engine, jobs), strict=True):
        np.testing.assert_array_equal(result["pixels"], as_rgba(bmmv.decode(job["data"], **job["view"])))
