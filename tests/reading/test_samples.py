"""Depth, transparency, and the ways in which formats lay samples out."""

import io
import struct

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image

import bmmv
from bmmv._pictures.reading.formats import heic
from tests.reading.making import (
    chunk,
    distance,
    flat,
    noise,
    png,
    quadrants,
    raw_png,
    read,
    replace_after,
    save,
    tiff,
)

SHAPES = [(9, 7), (9, 7, 2), (9, 7, 3), (9, 7, 4), (1, 1, 3), (1, 5), (5, 1, 4), (3, 3), (1, 1)]


def same(pixels, expected):
    return pixels.dtype == expected.dtype and np.array_equal(pixels, expected)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_written_png_reads_back_exactly(shape, dtype, tmp_path):
    pixels = noise(*shape, dtype=dtype)
    bmmv.write_png(pixels[::-1], tmp_path / "a.png")
    assert same(read(tmp_path / "a.png"), pixels[::-1])
    with Image.open(tmp_path / "a.png") as image:
        assert (image.size, image.info) == (shape[1::-1], {})


@pytest.mark.parametrize(
    "layout",
    [
        {"byteorder": ">"},
        {"compression": "lzw", "predictor": True, "rowsperstrip": 7},
        {"compression": "zlib", "tile": (16, 16)},
        {"compression": "packbits", "bigtiff": True},
        {"planarconfig": "separate", "compression": "zstd"},
    ],
    ids=str,
)
def test_16_bit_colour_tiff_is_exact_in_any_layout(layout):
    pixels = noise(20, 37, 4, dtype=np.uint16)
    samples = np.moveaxis(pixels, 2, 0) if "planarconfig" in layout else pixels
    assert same(read(tiff(samples, photometric="rgb", extrasamples=["unassalpha"], **layout)), pixels)


@pytest.mark.parametrize("compression", ["group3", "group4", "tiff_ccitt", "raw"])
def test_one_bit_tiff_becomes_black_and_white(compression):
    bits = noise(20, 37) > 127
    assert same(read(save(bits, "TIFF", compression=compression)), bits * np.uint8(255))


@pytest.mark.parametrize("mode", ["RGB", "YCbCr", "L"])
def test_jpeg_inside_tiff_is_read(mode):
    image = Image.fromarray(quadrants()).convert(mode)
    expected = np.asarray(image) if mode == "L" else quadrants()
    assert distance(read(save(image, "TIFF", compression="jpeg", quality=98)), expected) < 3


@pytest.mark.parametrize(
    ("samples", "options", "expected"),
    [
        (np.uint8([[0, 55]]), {"photometric": "miniswhite"}, np.uint8([[255, 200]])),
        (np.uint16([[0, 535]]), {"photometric": "miniswhite"}, np.uint16([[65535, 65000]])),
        (np.uint8([[1, 15]]), {"bitspersample": 4}, np.uint8([[17, 255]])),
        (np.uint16([[0, 4095]]), {"bitspersample": 12}, np.uint16([[0, 65535]])),
        (np.float32([[-0.1, 0.2, 1.5, np.nan]]), {}, np.uint16([[0, 13107, 65535, 0]])),
        (np.float32([[0, 200, 1000]]), {}, np.uint16([[0, 13107, 65535]])),
        (np.int16([[-1000, 7]]), {}, np.uint16([[31768, 32775]])),
        (np.int32([[0, 4000]]), {}, np.uint16([[0, 4000]])),
        (np.uint8([[[9, 0]]]), {"extrasamples": ["unspecified"]}, np.uint8([[9]])),
        (np.uint8([[[20, 51]]]), {"extrasamples": ["assocalpha"]}, np.uint8([[[100, 51]]])),
    ],
    ids=str,
)
def test_tiff_samples_of_other_kinds_reach_the_full_range(samples, options, expected):
    assert same(read(tiff(samples, **{"photometric": "minisblack"} | options)), expected)


@pytest.mark.parametrize(
    ("depth", "row", "levels"), [(1, b"\x40", [0, 255]), (2, b"\x60", [85, 170]), (4, b"\x1f", [17, 255])]
)
def test_shallow_gray_png_reaches_white_and_keeps_its_colour_key(depth, row, levels):
    assert read(raw_png(2, 1, depth, 0, [row])).tolist() == [levels]
    key = chunk(b"tRNS", struct.pack(">H", row[0] >> 8 - depth))
    assert read(raw_png(2, 1, depth, 0, [row], key)).tolist() == [[[levels[0], 0], [levels[1], 255]]]


def test_a_16_bit_colour_key_matches_all_16_bits():
    pixels = np.uint16([[[1, 2, 0x0300], [1, 2, 0x0301]]])
    result = read(png(pixels, chunk(b"tRNS", struct.pack(">3H", 1, 2, 0x0300))))
    assert result[0, :, 3].tolist() == [0, 65535]


def test_an_interlaced_png_is_read_in_silence(capfd):
    assert read(raw_png(2, 2, 8, 0, [b"\1", b"\2", b"\3\4"], interlaced=True)).tolist() == [[1, 2], [3, 4]]
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("format", "options", "alpha"),
    [
        ("PNG", {"transparency": b"\x40"}, [64, 255]),
        ("GIF", {"transparency": 1}, [255, 0]),
        ("TIFF", {}, None),
        ("BMP", {}, None),
    ],
)
def test_a_palette_gives_its_colours_and_transparency(format, options, alpha):
    image = Image.frombytes("P", (2, 1), b"\0\1")
    image.putpalette([10, 20, 30, 200, 100, 0])
    colours = np.uint8([[[10, 20, 30], [200, 100, 0]]])
    expected = np.dstack([colours, np.uint8([alpha])]) if alpha else colours
    assert same(read(save(image, format, **options)), expected)


@pytest.mark.parametrize("format", ["PNG", "WebP", "TIFF", "AVIF", "HEIC"])
def test_alpha_is_kept(format):
    pixels = np.dstack([quadrants(), np.tile(np.arange(48, dtype=np.uint8) * 5 + 20, (32, 1))])
    assert distance(read(save(pixels, format)), pixels) < 1


@pytest.mark.parametrize(("alpha", "expected"), [(0, [1, 2, 3]), (9, [1, 2, 3, 9])])
def test_a_bmp_has_alpha_unless_all_of_it_is_zero(alpha, expected):
    info = struct.pack("<IiiHHI20x4I", 56, 1, 1, 1, 32, 3, 0xFF0000, 0xFF00, 0xFF, 0xFF000000)
    assert read(b"BM" + struct.pack("<III", 0, 0, 70) + info + bytes([3, 2, 1, alpha])).tolist() == [
        [expected]
    ]


@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "BMP", "AVIF", "HEIC"])
def test_gray_stays_gray(format):
    options = {"subsampling": "4:0:0"} if format == "AVIF" else {}
    assert distance(read(save(flat(99), format, **options)), flat(99)) <= 1


@pytest.mark.parametrize("bits", [10, 12])
def test_deep_avif_fills_16_bits(bits):
    top = (1 << bits) - 1
    data = imagecodecs.avif_encode(flat([top, top // 3, 0], np.uint16), 100, bitspersample=bits)
    assert read(data)[0, 0] == pytest.approx([65535, 21845, 0], abs=70)


@pytest.mark.parametrize("library", ["pi_heif", "pillow_heif"])
def test_deep_heic_fills_16_bits_with_either_library(library, monkeypatch):
    monkeypatch.setattr(heic, "LIBRARY", library)
    file = io.BytesIO()
    pillow_heif.from_bytes("RGB;16", (16, 16), flat([65535] * 3, np.uint16).tobytes()).save(file, quality=-1)
    assert same(read(file.getvalue()), flat([65535] * 3, np.uint16))


def test_12_bit_jpeg_fills_16_bits():
    data = imagecodecs.jpeg8_encode(flat(1365, np.uint16), 100, bitspersample=12)
    assert read(data)[0, 0] == pytest.approx(21845, abs=20)


def test_heic_of_an_odd_size_is_cropped_to_it():
    data = save(quadrants()[:31, :45], "HEIC")
    assert bmmv.probe_picture(data) == ("HEIC", 45, 31)
    assert distance(read(data), quadrants()[:31, :45]) < 1


def test_an_avif_is_cropped_to_its_aperture():
    """No encoder here writes that property, so it takes the place of a profile of the same length."""
    data = save(quadrants(), "AVIF", icc_profile=bytes(28))
    data = replace_after(data, b"colrprof", 0, b"clap" + struct.pack(">8i", 24, 1, 16, 1, 12, 1, -8, 1))
    data = replace_after(data, b"ipma", 18, bytes([0x80 | data[data.index(b"ipma") + 18]]))  # Essential.
    assert distance(read(data), quadrants()[:16, 24:]) < 1


def test_narrowing_rounds_to_the_nearest_level():
    pixels = np.uint16([[0, 128, 129, 25700, 65535]])
    assert same(read(png(pixels), keep_depth=False), np.uint8([[0, 0, 1, 100, 255]]))
    assert pixels[0, 3] == read(pixels)[0, 3] == read(pixels, keep_depth=False)[0, 3] * np.uint16(257)


@pytest.mark.parametrize("format", ["GIF", "PNG", "WebP", "TIFF", "MPO", "AVIF", "HEIC"])
def test_only_the_first_frame_is_read_and_a_notice_says_so(format):
    later = [Image.fromarray(np.full_like(quadrants(), level)) for level in (0, 255)]
    options = {"quality": 100, "subsampling": 0} if format == "MPO" else {}
    picture = bmmv.read_picture(save(quadrants(), format, save_all=True, append_images=later, **options))
    assert distance(picture.pixels[..., :3], quadrants()) < 1.5
    (notice,) = picture.notices
    assert "first" in notice
    assert "of 3" in notice


def test_a_tiffs_thumbnail_is_neither_the_picture_nor_a_page():
    file = io.BytesIO(tiff(quadrants()[::4, ::4], subfiletype=1))
    tifffile.imwrite(file, quadrants(), append=True, metadata=None)
    picture = bmmv.read_picture(file)
    assert same(picture.pixels, quadrants())
    assert picture.notices == ()


def test_the_canvas_around_a_small_first_frame_is_clear():
    first = np.zeros((40, 60, 4), np.uint8)
    first[10:20, 20:50] = 200, 10, 10, 255
    data = save(first, "WebP", save_all=True, append_images=[Image.fromarray(~first)])
    assert same(read(data), first)


def test_a_heic_of_tiles_is_put_together():
    pixels = quadrants().repeat(4, 0).repeat(4, 1)
    data = save(pixels, "HEIC", tile_size=64)
    assert b"grid" in data
    assert distance(read(data), pixels) < 1
