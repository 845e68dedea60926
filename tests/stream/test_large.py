"""The way that large pictures are encoded, tried on small ones by lowering the size at which it starts."""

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
from tests.reading.making import replace_after, tiff
from tests.stream.pictures import crop
from tests.support.memory import at_most_bytes


@pytest.fixture
def in_blocks(monkeypatch):
    """Call it to make blocks of 1024x1024, and to spool to disk."""

    def begin():
        for module in ("_pictures.raster", "_stream.encoding.analysis", "_pictures.reading.in_bands"):
            monkeypatch.setattr(f"bmmv.{module}.WHOLE_PIXELS", 1_000_000)
        monkeypatch.setattr("bmmv._stream.encoding.spool.SPOOL_MEMORY", 1000)

    return begin


@pytest.fixture(scope="module")
def scan(photo):
    """Its last row and column of blocks are thinner than a block's margin."""
    return np.pad(photo[:500, :470], [(0, 1029 - 500), (0, 2057 - 470), (0, 0)], "symmetric")


@pytest.mark.parametrize("options", [{}, {"lossless": True}, {"tune": "psnr"}], ids=str)
@pytest.mark.parametrize("deep", [False, True])
@pytest.mark.slow
def test_blocks_give_the_same_bytes_as_one_whole(scan, options, deep, in_blocks):
    pixels = scan[..., 1] * np.uint16(40) if deep else scan
    whole = bmmv.encode(pixels, **options)
    in_blocks()
    assert bmmv.encode(pixels, **options) == whole


def test_blocks_meet_a_budget_and_a_quality(scan, in_blocks):
    whole = bmmv.encode(scan, quality=60)
    in_blocks()
    assert len(bmmv.encode(scan, quality=60)) == pytest.approx(len(whole), rel=0.1)
    assert 0.97 * 50_000 < len(bmmv.encode(scan, max_bytes=50_000)) <= 50_000


@pytest.mark.slow
def test_alpha_and_the_colours_under_it_survive_in_blocks(scan, in_blocks):
    pixels = np.dstack([scan, np.where(scan[..., 0] > 120, scan[..., 1], 0)])
    pixels[250:530, :, 3] = 0
    in_blocks()
    np.testing.assert_array_equal(bmmv.decode(bmmv.encode(pixels, lossless=True)), pixels)
    shown = pixels[..., 3] > 16
    assert psnr(pixels[shown], bmmv.decode(bmmv.encode(pixels))[shown]) > 38


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"rowsperstrip": 7, "compression": "zstd"},
        {"tile": (208, 160), "compression": "jpeg"},
        {"tile": (256, 256), "extratags": [(274, "H", 1, 3)]},
        {"rowsperstrip": 64, "extratags": [(274, "H", 1, 6)]},
        {"rowsperstrip": 300, "planarconfig": "separate"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_tiff_read_in_bands_gives_the_stream_of_its_whole_picture(scan, layout, in_blocks, tmp_path):
    data = tiff(np.moveaxis(scan, 2, 0) if "planarconfig" in layout else scan, photometric="rgb", **layout)
    whole = bmmv.encode(bmmv.read_picture(data))
    in_blocks()
    encoded = bmmv.encode_file(data, tmp_path / "a.bmmv")
    assert (tmp_path / "a.bmmv").read_bytes() == whole
    assert (encoded.header, encoded.format) == (bmmv.info(whole), "TIFF")
    assert [path.name for path in tmp_path.iterdir()] == ["a.bmmv"]


def saved(image, format, **options):
    image.save(file := io.BytesIO(), format, **options)
    return file.getvalue()


SEQUENTIAL = {
    "JPEG": lambda image: saved(image, "JPEG"),
    "gray JPEG with restarts": lambda image: saved(image.convert("L"), "JPEG", restart_marker_rows=1),
    "PNG": lambda image: saved(image, "PNG", compress_level=1),
    "16-bit PNG": lambda image: imagecodecs.png_encode(np.asarray(image)[..., :2] * np.uint16(200), level=1),
    "PNG with a clear colour": lambda image: saved(image.convert("P"), "PNG", transparency=0),
    "gray PNG with a clear level": lambda image: saved(image.convert("L"), "PNG", transparency=90),
    "1-bit PNG": lambda image: saved(image.convert("1"), "PNG"),
}


@pytest.mark.parametrize("kind", SEQUENTIAL)
def test_a_jpeg_or_png_is_read_in_bands_as_it_is_whole(scan, kind, in_blocks, monkeypatch):
    data = SEQUENTIAL[kind](Image.fromarray(scan[:, :1000]))
    whole = np.atleast_3d(bmmv.read_picture(data).pixels)
    in_blocks()
    for format in ("jpeg", "png"):
        monkeypatch.setattr(f"bmmv._pictures.reading.formats.{format}._decode", None)
    with open_picture(data, True, None) as opened, runner(2, 0) as run:
        for _ in range(2):
            assert np.array_equal(np.concatenate([slab for _, slab in opened.raster.slabs(run)]), whole)


def test_in_bands_a_harmless_flaw_is_passed_over_and_a_cut_refused(scan, in_blocks, capfd):
    jpeg, png = (SEQUENTIAL[kind](Image.fromarray(scan[:, :1000])) for kind in ("JPEG", "PNG"))
    flawed = jpeg.replace(b"\xff\xda", b"ab\xff\xda", 1)
    whole = bmmv.encode(flawed)
    in_blocks()
    assert bmmv.encode(flawed) == whole
    for cut in (jpeg[:-9000], jpeg[:-9000] + jpeg[-2:], png[:-9000]):
        with pytest.raises(bmmv.PictureError, match="cut off"):
            bmmv.encode(cut)
    assert capfd.readouterr().err == ""


def test_a_jpeg_passes_the_usual_limit_only_if_its_file_is_large_too():
    data = replace_after(saved(Image.new("L", (8, 8)), "JPEG"), b"\xff\xc0", 5, (20_000).to_bytes(2) * 2)
    with pytest.raises(bmmv.LimitError, match="limit of 250 megapixels"):
        bmmv.memory_to_encode(data)
    assert bmmv.memory_to_encode(data[:-2] + bytes(4_000_000) + data[-2:]) < 1e9


def test_bands_of_floats_share_one_range_and_one_notice(scan, in_blocks):
    heights = scan[..., 0] + np.arange(len(scan), dtype=np.float32)[:, None]
    data, output = tiff(heights, rowsperstrip=16), io.BytesIO()
    picture = bmmv.read_picture(data)
    in_blocks()
    assert bmmv.encode_file(data, output, lossless=True).notices == picture.notices != ()
    np.testing.assert_array_equal(bmmv.decode(output.getvalue()), picture.pixels)


def test_progress_rises_through_the_blocks(scan, in_blocks):
    in_blocks()
    seen = []
    bmmv.encode(scan, quality=70, progress=seen.append)
    assert seen == sorted(seen)
    assert max(np.diff([0, *seen])) < 0.1
    assert seen[-1] == 1


def test_a_failure_leaves_the_destination_as_it_was(scan, in_blocks, tmp_path):
    data = bytearray(tiff(scan, rowsperstrip=64, compression="zlib"))
    data[-5000:-4000] = bytes(1000)
    (tmp_path / "a.bmmv").write_bytes(b"earlier")
    in_blocks()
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


@pytest.mark.parametrize("scale", [8, 16, 64])
def test_a_reduced_view_made_in_parts_is_the_same(large_photo, scale, monkeypatch):
    data = bmmv.encode(large_photo, bpp=0.2)
    whole = bmmv.decode(data, scale=scale)
    monkeypatch.setattr("bmmv._stream.decoding.view._PART_PIXELS", 5000)
    np.testing.assert_array_equal(bmmv.decode(data, scale=scale), whole)


@pytest.mark.parametrize("view", [{"region": (900, 700, 100, 100)}, {"scale": 4}], ids=str)
def test_a_view_of_a_large_file_reads_only_its_own_bytes(large_photo, view, monkeypatch):
    data = bmmv.encode(large_photo)
    expected, fed, feed = bmmv.decode(data, **view), [], bmmv.Decoder.feed
    monkeypatch.setattr("bmmv._api.decoding._LARGE_STREAM_BYTES", 0)
    monkeypatch.setattr(bmmv.Decoder, "feed", lambda *given: (fed.append(len(given[1])), feed(*given)))
    np.testing.assert_array_equal(bmmv.decode(data, **view), expected)
    assert sum(fed) < len(data) / 2
