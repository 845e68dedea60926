"""What is refused, by name, and what only looks as if it should be."""

import random
import struct
import zlib

import numpy as np
import pytest
from PIL import Image

import bmmv
from tests.reading.making import (
    FORMATS,
    chunk,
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
from tests.support.memory import at_most_bytes

JPEG_KINDS = [{}, {"progressive": True}, {"restart_marker_blocks": 2}, {"subsampling": 2, "optimize": True}]
END = b"\xff\xd9"


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b"", "empty"),
        (b"%PDF-1.4\n", "PDF"),
        ("просто текст\n".encode(), "text"),
        (b"BMW drivers' handbook, 2nd edition", "text"),
        (b'<?xml version="1.0"?>\n<svg/>', "SVG"),
        (b"\0\0\0\x18ftypmp42\0\0\0\0mp42isom", "video"),
        (b"BMMV\1", "BMMV stream"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"<!DOCTYPE html><title>404</title>", "web page"),
        (save(quadrants(), "QOI"), "QOI"),
        (save(quadrants(), "JPEG").replace(b"\xff\xc0", b"\xff\xf7", 1), "JPEG-LS"),
        (save(quadrants(), "JPEG").replace(b"\xff\xc0", b"\xff\xc5", 1), "hierarchical"),
        (png(quadrants())[:8] + chunk(b"CgBI", b"P\0 \2") + png(quadrants())[8:], "Apple's CgBI"),
        (save(quadrants(), "PPM"), "Netpbm"),
        (save(quadrants(), "EPS"), "PostScript"),
        (save(quadrants(), "TGA"), "unknown format"),
        (tiff(quadrants(), extratags=[(50706, "B", 4, (1, 4, 0, 0))]), "camera raw"),
        (replace_after(tiff(quadrants()), b"\3\1\3\0", 8, b"\x65\x87"), "JBIG is not supported"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("function", [bmmv.read_picture, bmmv.probe_picture])
def test_other_files_are_refused_by_name(function, data, name):
    with pytest.raises(bmmv.PictureError, match=name):
        function(data)


@pytest.mark.parametrize("format", FORMATS)
def test_a_cut_off_file_is_refused_wherever_it_is_cut(format, capfd):
    data = save(noise(24, 32, 3), format)
    for length in [*range(32, 500, 13), *range(500, len(data) - 32, 97)]:
        with pytest.raises(bmmv.PictureError, match=f"{format} file is .*cut off"):
            read(data[:length])
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("kind", JPEG_KINDS, ids=str)
def test_a_whole_jpeg_needs_no_end_marker_and_may_have_a_tail(kind):
    data = save(noise(40, 40, 3), "JPEG", **kind)
    for variant in (data[:-2], data[:-1], data + noise(3000).tobytes(), data + save(flat(0), "JPEG")):
        assert np.array_equal(read(variant), read(data))


@pytest.mark.parametrize("kind", JPEG_KINDS, ids=str)
def test_a_jpeg_cut_at_any_marker_is_refused(kind):
    data = save(noise(40, 40, 3), "JPEG", **kind)
    markers = [i for i in range(4, len(data) - 2) if data[i] == 0xFF and data[i + 1]]
    for length in [*markers, *(i + 2 for i in markers), len(data) - 40]:
        with pytest.raises(bmmv.PictureError, match="cut off"):
            read(data[:length])


def test_an_end_marker_does_not_make_half_a_jpeg_whole():
    data = save(noise(40, 40, 3), "JPEG")
    with pytest.raises(bmmv.PictureError, match="cut off"):
        read(data[: len(data) // 2] + END)
    assert (read(save(flat(128), "JPEG")) == 128).all()


@pytest.mark.parametrize(("format", "closing"), [("PNG", 12), ("GIF", 1)])
def test_only_the_closing_bytes_may_be_missing(format, closing):
    assert np.array_equal(read(save(quadrants(), format)[:-closing]), quadrants())


@pytest.mark.parametrize("format", FORMATS)
def test_bytes_after_the_picture_are_ignored(format):
    data = save(quadrants(), format)
    assert np.array_equal(read(data + b"\x80more" * 9), read(data))


def bomb(format):
    data, side = save(quadrants(), format), 60_000
    if format == "PNG":
        return raw_png(side, side, 8, 0, [bytes(side)])
    if format == "JPEG XL":  # A size of 30 bits, the ratio 1:1, and defaults for all else.
        return b"\xff\x0a" + (0b110 | side - 1 << 3 | 0b1001 << 33).to_bytes(40, "little")
    if format == "TIFF":
        data = replace_after(data, b"\0\1\4\0\1\0\0\0", 8, struct.pack("<I", side))
        return replace_after(data, b"\1\1\4\0\1\0\0\0", 8, struct.pack("<I", side))
    marker, skip, size = {
        "JPEG": (b"\xff\xc0", 5, struct.pack(">HH", side, side)),
        "WebP": (b"VP8L", 9, b"\xff\xff\xff\x0f"),
        "GIF": (b",\0\0\0\0", 5, struct.pack("<HH", side, side)),
        "JPEG 2000": (b"\xff\x4f\xff\x51", 8, struct.pack(">II", side, side)),
        "ICO": (b"IHDR", 4, struct.pack(">II", side, side)),
        "BMP": (b"BM", 18, struct.pack("<ii", side, side)),
    }.get(format, (b"ispe", 8, struct.pack(">II", side, side)))
    return replace_after(data, marker, skip, size)


@pytest.mark.parametrize("format", FORMATS)
def test_a_bomb_is_refused_before_memory_is_spent(format):
    data = bomb(format)
    read(save(quadrants(), format))
    for function in (bmmv.probe_picture, bmmv.read_picture):
        with at_most_bytes(1 << 20), pytest.raises(bmmv.LimitError, match="limit of 250 megapixels"):
            function(data)


def test_a_small_tiff_cannot_hide_a_bomb_in_its_tile():
    data = tiff(quadrants(), tile=(16, 16), compression="zlib")
    for tag in (b"\x42\1\4\0", b"\x43\1\4\0"):
        data = replace_after(data, tag, 8, struct.pack("<I", 60_000))
    with pytest.raises(bmmv.LimitError):
        read(data)
    data = replace_after(tiff(quadrants(), compression="jpeg"), b"\xff\xc0", 5, b"\xf0\0\xf0\0")
    with pytest.raises(bmmv.PictureError, match="larger than the whole"):
        read(data)


def test_compressed_text_in_a_png_is_not_inflated():
    data = png(quadrants(), chunk(b"zTXt", b"Comment\0\0" + zlib.compress(bytes(1 << 23))) * 50)
    with at_most_bytes(1 << 20):
        assert np.array_equal(read(data), quadrants())


def test_a_jpeg_of_endless_scans_is_refused():
    data = save(quadrants(), "JPEG", progressive=True)
    with pytest.raises(bmmv.LimitError, match="scans"):
        read(data[:-2] + data[data.rindex(b"\xff\xda") : -2] * 600 + END)


def test_the_limit_is_settable_and_is_not_pillows(monkeypatch):
    files = [save(quadrants(), format) for format in FORMATS if format != "HEIC"]  # It codes 64x64.
    files += save(quadrants(), "GIF", disposal=2), save(Image.fromarray(quadrants()).convert("YCbCr"), "TIFF")
    monkeypatch.setattr("PIL.Image.MAX_IMAGE_PIXELS", 700)
    monkeypatch.setattr("bmmv._pictures.reading.memory._BAND_PIXELS", 200)
    for data in files:
        assert read(data, max_pixels=48 * 32).shape == (32, 48, 3)
        with pytest.raises(bmmv.LimitError, match="48x32"):
            read(data, max_pixels=48 * 32 - 1)


@pytest.mark.parametrize("format", ["JPEG", "PNG"])
def test_a_plain_file_takes_little_more_memory_than_its_pixels(format, tmp_path):
    pixels = quadrants().repeat(30, 0).repeat(30, 1)
    (tmp_path / "a").write_bytes(save(pixels, format))
    read(tmp_path / "a")
    with at_most_bytes(1.2 * pixels.nbytes):
        read(tmp_path / "a")


def test_a_heic_item_of_a_garbled_type_does_not_crash_the_decoder():
    data = save(quadrants(), "HEIC", exif=b"Exif\0\0MM\0*\0\0\0\x08\0\0\0\0\0\0")
    with pytest.raises(bmmv.PictureError, match="damaged"):
        read(replace_after(data, b"Exif", 3, b"\xf0"))


@pytest.mark.parametrize("format", FORMATS)
def test_damaged_bytes_give_a_picture_or_an_error_of_ours(format):
    data, generator, refused = save(quadrants(), format), random.Random(5), 0
    for _ in range(150):
        damaged = bytearray(data)
        for _ in range(3):
            damaged[generator.randrange(min(len(data), 700))] = generator.choice(
                [0, 255, generator.randrange(256)]
            )
        try:
            assert read(damaged, max_pixels=1 << 20).dtype in (np.uint8, np.uint16)
        except (bmmv.PictureError, bmmv.LimitError):
            refused += 1
    assert refused


def test_the_memory_guard_sees_pillows_own_buffers():
    with pytest.raises(AssertionError, match="bytes were taken"), at_most_bytes(1 << 20):
        Image.new("RGB", (1000, 1000), "white")
