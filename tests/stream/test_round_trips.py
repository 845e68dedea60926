import io
from itertools import pairwise
from pathlib import Path

import numpy as np
import pydicom
import pydicom.examples
import pytest
from PIL import Image
from ssimulacra2 import compute_ssimulacra2

import bmmv
from bmmv.compare import PEERS, psnr
from tests.stream.pictures import block_means, random_sample, sample
from tests.support.server import picture_bytes


@pytest.mark.parametrize("seed", range(40))
def test_lossless_is_exact_and_lossy_is_close_at_any_size(seed):
    pixels = random_sample(seed)
    exact = bmmv.decode(bmmv.encode(pixels, lossless=True))
    assert exact.dtype == pixels.dtype
    np.testing.assert_array_equal(exact, pixels)

    close = bmmv.decode(bmmv.encode(pixels, tune=["visual", "psnr"][seed % 2]))
    assert (close.shape, close.dtype) == (pixels.shape, pixels.dtype)
    opaque = np.iinfo(pixels.dtype).max
    has_alpha = pixels.ndim == 3 and pixels.shape[2] % 2 == 0
    error = (close.astype(float) - pixels) * (pixels[..., -1:] / opaque if has_alpha else 1)
    assert np.sqrt(np.mean(error**2)) < opaque / 50


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [2, 3, 4])
def test_extremes_survive(dtype, channels):
    top, random = np.iinfo(dtype).max, np.random.default_rng(1)
    shape = (67, 45, channels)
    checkers = np.indices(shape).sum(axis=0) % 2 * top
    for pixels in (
        np.zeros(shape),
        np.full(shape, top),
        np.full(shape, top // 2 + 1),
        checkers,
        random.integers(0, top + 1, shape),
    ):
        pixels = pixels.astype(dtype)
        np.testing.assert_array_equal(bmmv.decode(bmmv.encode(pixels, lossless=True)), pixels)
        assert (
            np.abs(bmmv.decode(bmmv.encode(pixels, bpp=64))[..., -1].astype(int) - pixels[..., -1]).max()
            <= top / 200
        )


@pytest.mark.parametrize("shape", [(1, 70_000), (70_000, 1), (3, 5000)])
def test_long_thin_pictures_survive(shape):
    pixels = (np.arange(np.prod(shape)) // 7 % 256).astype(np.uint8).reshape(shape)
    np.testing.assert_array_equal(bmmv.decode(bmmv.encode(pixels, lossless=True)), pixels)
    assert psnr(pixels, bmmv.decode(bmmv.encode(pixels))) > 38


def test_a_twelve_bit_ct_slice_is_exact_and_smaller_than_its_png():
    ct = pydicom.examples.ct.pixel_array.astype(np.uint16)
    data = bmmv.encode(ct, lossless=True)
    np.testing.assert_array_equal(bmmv.decode(data), ct)
    assert len(data) < len(picture_bytes(ct, optimize=True))
    # Its values fill a thirtieth of their 16 bits, and a lossy stream's steps must shrink to match.
    assert np.abs(bmmv.decode(bmmv.encode(ct)).astype(int) - ct).mean() < np.ptp(ct) / 150


@pytest.mark.parametrize("options", [{}, {"tune": "psnr"}, {"lossless": True}], ids=str)
@pytest.mark.slow
def test_more_bytes_give_a_better_picture(photo, options):
    data = bmmv.encode(photo, **options)
    qualities = [psnr(photo, bmmv.decode(data[: int(size)])) for size in np.geomspace(64, len(data), 30)]
    assert all(after > before for before, after in pairwise(qualities))


@pytest.mark.parametrize("lossless", [False, True])
def test_every_prefix_decodes_and_feeding_byte_by_byte_changes_nothing(lossless):
    pixels = sample(23, 18, 3)
    data, decoder = bmmv.encode(pixels, lossless=lossless), bmmv.Decoder()
    for size in range(1, len(data) + 1):
        decoder.feed(data[size - 1 : size])
        if size < bmmv.info(data).size:
            assert decoder.header is None
        else:
            np.testing.assert_array_equal(decoder.render(), bmmv.decode(data[:size]))


def test_bytes_may_arrive_in_any_order_and_twice(large_photo):
    data, random = bmmv.encode(large_photo, bpp=0.3), np.random.default_rng(2)
    cuts = [0, *sorted(random.integers(0, len(data), 40)), len(data)]
    decoder = bmmv.Decoder()
    decoder.feed(data[:128])
    for count, k in enumerate(random.permutation(len(cuts) - 1)):
        decoder.feed(data[cuts[k] : cuts[k + 1] + 50], offset=int(cuts[k]))
        if count % 8 == 0:
            decoder.render(scale=2)
    assert decoder.missing() == []
    np.testing.assert_array_equal(decoder.render(), bmmv.decode(data))


def test_threads_change_no_byte_and_no_pixel(large_photo):
    one, many = (bmmv.encode_picture(bmmv.Picture(large_photo), bpp=0.5, threads=n).data for n in (1, 5))
    assert one == many
    decoders = [bmmv.Decoder(threads=n) for n in (1, 5)]
    for decoder in decoders:
        decoder.feed(one)
    np.testing.assert_array_equal(decoders[0].render(), decoders[1].render())


@pytest.mark.slow
def test_lanes_on_different_threads_leave_each_others_edges_alone(large_photo):
    decoder = bmmv.Decoder(threads=4)
    decoder.feed(bmmv.encode(large_photo[:800, :1300], lossless=True))
    for _ in range(25):
        np.testing.assert_array_equal(decoder.render(), large_photo[:800, :1300])


@pytest.mark.parametrize("budget", [60, 200, 1000, 30_000, 200_000])
def test_a_budget_counts_the_whole_file_and_is_used(photo, budget):
    data = bmmv.encode(photo, max_bytes=budget)
    assert 0.97 * budget - 4 <= len(data) <= budget
    assert bmmv.info(data).length == len(data)


@pytest.mark.slow
def test_prefixes_beat_jpeg_2000_files_of_the_same_size(photo):
    data, sizes = bmmv.encode(photo, tune="psnr"), [1024, 8192, 32_768]
    for size, theirs in zip(sizes, PEERS["jpeg2000"].scores(photo, sizes), strict=True):
        assert psnr(photo, bmmv.decode(data[:size])) > theirs


def test_a_default_stream_looks_like_its_source(photo):
    files = (io.BytesIO(picture_bytes(pixels)) for pixels in (photo, bmmv.decode(bmmv.encode(photo))))
    assert compute_ssimulacra2(*files) >= 85


@pytest.mark.parametrize("tune", ["visual", "psnr"])
@pytest.mark.parametrize("quality", [50, 70, 90])
@pytest.mark.slow
def test_quality_is_about_the_ssimulacra_2_score(photo, quality, tune):
    decoded = bmmv.decode(bmmv.encode(photo, quality=quality, tune=tune))
    score = compute_ssimulacra2(*(io.BytesIO(picture_bytes(pixels)) for pixels in (photo, decoded)))
    assert score == pytest.approx(quality, abs=(100 - quality) / 5)


def test_a_stream_ends_at_its_quality_or_its_budget_whichever_comes_first(photo):
    sizes = [len(bmmv.encode(photo, quality=quality)) for quality in (1, 20, 60, 85, 100)]
    assert sizes == sorted(set(sizes))
    assert len(bmmv.encode(photo, quality=60, max_bytes=sizes[3])) == sizes[2]
    assert 0.97 * sizes[1] < len(bmmv.encode(photo, quality=60, max_bytes=sizes[1])) <= sizes[1]


@pytest.mark.parametrize("kind", [str, Path])
def test_paths_serve_in_place_of_bytes(kind, photo, tmp_path):
    Image.fromarray(photo).save(tmp_path / "a.png")
    data = bmmv.encode_picture(kind(tmp_path / "a.png")).data
    assert data == bmmv.encode(photo)
    (tmp_path / "a.bmmv").write_bytes(data[:5000])
    path = kind(tmp_path / "a.bmmv")
    np.testing.assert_array_equal(bmmv.decode(path, scale=2), bmmv.decode(data[:5000], scale=2))
    assert bmmv.info(path) == bmmv.info(data)
    assert bmmv.describe(path) == bmmv.describe(data[:5000])


def test_a_default_stream_is_no_larger_than_its_jpeg_file(photo):
    jpeg = picture_bytes(photo, "JPEG", quality=40)
    pixels = np.asarray(Image.open(io.BytesIO(jpeg)))
    assert len(bmmv.encode(jpeg)) <= len(jpeg) < len(bmmv.encode(pixels))


def test_256_bytes_are_a_coloured_placeholder_at_any_size(photo):
    small = block_means(photo, 32)
    for factor in (1, 8):
        large = photo.repeat(factor, 0).repeat(factor, 1)
        placeholder = bmmv.decode(bmmv.encode(large, max_bytes=5000)[:256], scale=32 * factor)
        assert psnr(small.astype(np.uint8), placeholder) > 21
        redness = [(p[..., 0].astype(float) - p[..., 2]).ravel() for p in (small, placeholder)]
        assert np.corrcoef(redness)[0, 1] > 0.8


@pytest.mark.parametrize("options", [{}, {"tune": "psnr"}, {"lossless": True}], ids=str)
@pytest.mark.slow
def test_estimated_qualities_are_near_the_measured_ones(photo, options):
    encoded = bmmv.encode_picture(bmmv.Picture(photo), **options)
    assert len(encoded.qualities) > 10
    for size, estimate in encoded.qualities:
        if size > 1000 and estimate < 42:
            assert psnr(photo, bmmv.decode(encoded.data[:size])) == pytest.approx(estimate, abs=1.5)


def test_progress_rises_to_one(large_photo):
    seen = []
    bmmv.encode_picture(bmmv.Picture(large_photo), threads=1, progress=seen.append)
    assert len(seen) > 10
    assert seen == sorted(seen)
    assert seen[-1] == 1
