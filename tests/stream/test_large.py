"""Pictures over 33 megapixels, which are read in bands and transformed in blocks."""

import io
import subprocess
import sys
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import bmmv
from bmmv._base.threads import runner
from bmmv._pictures.reading.in_bands import open_picture
from bmmv._stream.container.header import write_header
from bmmv.compare import psnr
from tests.reading.making import noise, replace_after, tiff
from tests.stream.gigapixel import SIDE, gigapixel_stream
from tests.stream.pictures import crop
from tests.support.memory import at_most_bytes

WIDTH, HEIGHT = 8201, 4101
"""Just large enough. The last row and column of blocks are thinner than a block's margin."""
PLACES = [(768, 768, 512, 512), (WIDTH - 512, HEIGHT - 512, 512, 512)]
"""One lies where four blocks meet, and one in the last corner."""


@pytest.fixture(scope="module")
def scan(photo):
    """It is quick to code, being plain but for a photograph at each of `PLACES`."""
    pixels = np.full((HEIGHT, WIDTH, 3), 90, np.uint8)
    for place in PLACES:
        crop(pixels, place)[:] = photo
    return pixels


@pytest.fixture(scope="module")
def gray(scan):
    return np.ascontiguousarray(scan[..., 1])


@pytest.mark.parametrize("deep", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_blocks_leave_no_seams_and_progress_rises_through_them(gray, deep):
    """A corner of the picture that is coded by itself, and so whole, has the same errors."""
    pixels, seen = gray * np.uint16(257) if deep else gray, []
    data = bmmv.encode(pixels, tune="psnr", progress=seen.append)
    alone = bmmv.decode(bmmv.encode(pixels[:2048, :2048], tune="psnr"), region=PLACES[0])
    for place in PLACES:
        original, decoded = crop(pixels, place), bmmv.decode(data, region=place)
        for part in (np.s_[252:260], np.s_[:, 252:260], np.s_[-8:], np.s_[:, -8:]):
            assert psnr(original[part], decoded[part]) > psnr(original[part], alone[part]) - 1.5
    assert seen == sorted(seen)
    assert (max(np.diff([0, *seen])) < 0.1, seen[-1]) == (True, 1)


@pytest.mark.slow
def test_blocks_meet_a_budget(gray):
    assert 0.97 * 50_000 < len(bmmv.encode(gray, max_bytes=50_000)) <= 50_000


@pytest.mark.slow
def test_alpha_and_the_colours_under_it_survive_in_blocks(gray):
    pixels = np.dstack([gray, np.where(gray > 60, gray, 0)])
    pixels[1000:1100, :, 1] = 0
    np.testing.assert_array_equal(bmmv.decode(bmmv.encode(pixels, lossless=True)), pixels)
    original, decoded = (
        crop(pixels, PLACES[0]),
        bmmv.decode(bmmv.encode(pixels, quality=90), region=PLACES[0]),
    )
    assert psnr(original[original[..., 1] > 16], decoded[original[..., 1] > 16]) > 38


def assert_bands_are_the_whole(data):
    """Twice, because the encoder goes through a picture more than once."""
    whole = bmmv.read_picture(data)
    with open_picture(data, True, None) as opened, runner(2, 0) as run:
        assert opened.raster.band_rows < opened.raster.height
        for _ in range(2):
            for top, slab in opened.raster.slabs(run):
                assert np.array_equal(slab, np.atleast_3d(whole.pixels)[top : top + len(slab)])
        assert tuple(opened.notices) == whole.notices


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"rowsperstrip": 7, "compression": "zstd"},
        {"tile": (208, 160), "compression": "jpeg"},
        {"tile": (256, 256), "extratags": [(274, "H", 1, 3)]},
        {"rowsperstrip": 300, "planarconfig": "separate"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_tiff_is_read_in_bands_as_it_is_whole(scan, layout):
    data = tiff(np.moveaxis(scan, 2, 0) if "planarconfig" in layout else scan, photometric="rgb", **layout)
    assert_bands_are_the_whole(data)


def saved(image, format, **options):
    image.save(file := io.BytesIO(), format, **options)
    return file.getvalue()


SEQUENTIAL = {
    "JPEG": lambda image: saved(image, "JPEG"),
    "gray JPEG with restarts": lambda image: saved(image.convert("L"), "JPEG", restart_marker_rows=1),
    "PNG": lambda image: saved(image, "PNG", compress_level=1),
    "16-bit PNG": lambda image: imagecodecs.png_encode(np.asarray(image)[..., :2] * np.uint16(200), level=1),
    "PNG with a clear colour": lambda image: saved(image.convert("P", dither=0), "PNG", transparency=0),
    "gray PNG with a clear level": lambda image: saved(image.convert("L"), "PNG", transparency=90),
    "1-bit PNG": lambda image: saved(image.convert("1"), "PNG"),
}


@pytest.mark.parametrize("kind", SEQUENTIAL)
@pytest.mark.slow
def test_a_jpeg_or_png_is_read_in_bands_as_it_is_whole(scan, kind):
    assert_bands_are_the_whole(data := SEQUENTIAL[kind](Image.fromarray(scan)))
    with at_most_bytes(WIDTH * HEIGHT * 0.9), open_picture(data, True, None) as opened:
        opened.raster.read(0, 16)


def test_in_bands_a_harmless_flaw_is_passed_over_and_a_cut_refused(gray, capfd):
    jpeg, png = (SEQUENTIAL[kind](Image.fromarray(gray)) for kind in ("JPEG", "PNG"))
    assert_bands_are_the_whole(jpeg.replace(b"\xff\xda", b"ab\xff\xda", 1))
    for cut in (jpeg[:-9000], jpeg[:-9000] + jpeg[-2:], png[:-9000]):
        with pytest.raises(bmmv.PictureError, match="cut off"):
            bmmv.encode(cut)
    assert capfd.readouterr().err == ""


def test_a_jpeg_passes_the_usual_limit_only_if_its_file_is_large_too():
    data = replace_after(saved(Image.new("L", (8, 8)), "JPEG"), b"\xff\xc0", 5, (20_000).to_bytes(2) * 2)
    with pytest.raises(bmmv.LimitError, match="limit of 250 megapixels"):
        bmmv.memory_to_encode(data)
    assert bmmv.memory_to_encode(data[:-2] + bytes(4_000_000) + data[-2:]) < 1e9


@pytest.mark.slow
def test_bands_of_floats_share_one_range_and_one_notice(gray):
    assert_bands_are_the_whole(tiff(gray + np.arange(HEIGHT, dtype=np.float32)[:, None], rowsperstrip=16))


def test_a_failure_leaves_the_destination_as_it_was(gray, tmp_path):
    data = bytearray(tiff(gray, rowsperstrip=64, compression="zlib"))
    data[-5000:-4000] = bytes(1000)
    (tmp_path / "a.bmmv").write_bytes(b"earlier")
    with pytest.raises(bmmv.PictureError, match="TIFF file is damaged"):
        bmmv.encode_file(data, tmp_path / "a.bmmv")
    with pytest.raises(bmmv.OptionError, match="overwrite the input"):
        bmmv.encode_file(tmp_path / "a.bmmv", str(tmp_path / "a.bmmv"))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


def repeated_tiff(path, tile, width, height):
    """Quick to write at any size: each tile is compressed once."""
    single = tifffile.TiffFile(io.BytesIO(tiff(tile, tile=tile.shape[:2], compression="zstd")))
    single.filehandle.seek(single.pages[0].dataoffsets[0])
    data = single.filehandle.read(single.pages[0].databytecounts[0])
    count = -(-width // len(tile)) * -(-height // len(tile))
    shape = height, width, *tile.shape[2:]
    tifffile.imwrite(
        path, iter([data] * count), shape=shape, dtype="u1", tile=tile.shape[:2], compression="zstd"
    )


def test_the_limit_follows_what_must_be_held(tmp_path):
    repeated_tiff(path := tmp_path / "a.tif", np.zeros((512, 512, 3), np.uint8), 32_768, 32_768)
    assert bmmv.memory_to_encode(path) < 2e9
    with pytest.raises(bmmv.LimitError, match="limit of 250 megapixels"):
        bmmv.read_picture(path)
    with pytest.raises(bmmv.LimitError, match="limit of 1000 megapixels"):
        bmmv.encode_file(path, io.BytesIO(), max_pixels=10**9)
    with pytest.raises(bmmv.PictureError, match="cut off"):
        bmmv.memory_to_encode(path.read_bytes()[:-100])


@pytest.mark.parametrize("layout", [{}, {"tile": (16, 16)}, {"compression": "zlib"}], ids=str)
def test_a_tiff_that_lies_about_its_size_is_refused_at_once(layout):
    data = tiff(np.zeros((32, 32), np.uint8), **layout)
    for tag in (b"\0\1\4\0\1\0\0\0", b"\1\1\4\0\1\0\0\0", b"\x16\1\4\0\1\0\0\0"):
        data = replace_after(data, tag, 8, (60_000).to_bytes(4, "little")) if tag in data else data
    for attempt in (bmmv.encode, bmmv.memory_to_encode):
        with pytest.raises(bmmv.LimitError, match="60000x60000"):
            attempt(data)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.slow
def test_a_large_tiff_takes_no_more_memory_than_is_said_or_than_its_pixels(photo, tmp_path):
    repeated_tiff(path := tmp_path / "a.tif", photo // 64, 4096, 20_480)
    program = """if True:
        import sys, bmmv
        size = lambda field: int(open("/proc/self/status").read().partition(field)[2].split()[0]) * 1024
        bmmv.warm_up()
        before = size("VmRSS:")
        bmmv.encode_file(*sys.argv[1:], threads=2)
        print(size("VmHWM:") - before)
    """
    peak = int(subprocess.check_output([sys.executable, "-c", program, path, tmp_path / "a.bmmv"]))
    assert peak < min(bmmv.memory_to_encode(path), 1.5 * 4096 * 20_480 * 3)
    assert psnr(photo // 64, bmmv.decode(tmp_path / "a.bmmv", region=(3584, 19_968, 512, 512))) > 40


def test_any_view_of_a_stream_above_the_limit_opens(photo):
    data = bmmv.encode(photo)
    region = 100, 200, 90, 80
    assert np.array_equal(bmmv.decode(data, region=region, max_pixels=7200), crop(bmmv.decode(data), region))
    assert np.array_equal(bmmv.decode(data, scale=8, max_pixels=4096), bmmv.decode(data, scale=8))
    with pytest.raises(bmmv.LimitError, match="this view needs 256x256"):
        bmmv.decode(data, scale=2, max_pixels=7200)


def test_a_region_of_a_vast_empty_stream_takes_little_memory(photo):
    vast = write_header(
        replace(bmmv.info(bmmv.encode(photo)), width=1 << 24, height=1 << 24, _scale_ends=(0,) * 8)
    )
    bmmv.decode(vast, region=(0, 0, 1, 1))
    bmmv.warm_up()
    with at_most_bytes(20e6):
        pixels = bmmv.decode(vast, region=(9_000_000, 16_000_000, 64, 64))
    assert (pixels == 128).all()


@pytest.mark.parametrize("scale", [8, 64])
@pytest.mark.slow
def test_a_reduced_view_of_a_gigapixel_is_made_in_parts_with_no_seams(scale):
    data, strip = gigapixel_stream(), (4096, 0, 512, 8192)
    whole = bmmv.decode(data, scale=scale, region=(0, 0, SIDE, 8192))
    narrow = bmmv.decode(data, scale=scale, region=strip)
    assert narrow.std() > 0
    np.testing.assert_array_equal(narrow, crop(whole, [edge // scale for edge in strip]))


@pytest.mark.slow
def test_a_view_of_a_large_file_reads_only_its_own_bytes(tmp_path):
    pixels, region = noise(3500, 3500), (900, 700, 100, 100)
    bmmv.encode_file(pixels, path := tmp_path / "a.bmmv", lossless=True)
    bmmv.decode(path, region=region)
    with at_most_bytes(path.stat().st_size):
        np.testing.assert_array_equal(bmmv.decode(path, region=region), crop(pixels, region))
