import struct
import subprocess
import zlib

import imagecodecs
import numpy as np
import pytest

import bmmv
from bmmv._pictures.colour.tags import ADOBE_RGB
from bmmv._pictures.reading.formats import jpegxl
from tests.reading.making import (
    chunk,
    distance,
    exif,
    flat,
    noise,
    orientation_entry,
    png,
    quadrants,
    read,
    save,
)

SHAPES = [(33, 41), (33, 41, 2), (33, 41, 3), (33, 41, 4)]
needs_pyjpegxl = pytest.mark.skipif(not jpegxl.HAS_PYJPEGXL, reason="pyjpegxl has no wheel here")


def box(kind, body):
    return struct.pack(">I", len(body) + 8) + kind + body


def jp2(samples, colour=b"\1\0\0\0\0\0\x10", more=b"", **options):
    codestream = imagecodecs.jpeg2k_encode(samples, codecformat="j2k", mct=False, **options)
    height, width, count = np.atleast_3d(samples).shape
    size = struct.pack(">IIH4B", height, width, count, codestream[42], 7, 0, 0)
    header = box(b"jp2h", box(b"ihdr", size) + box(b"colr", colour) + more)
    return box(b"jP  ", b"\r\n\x87\n") + box(b"ftyp", b"jp2 \0\0\0\0jp2 ") + header + box(b"jp2c", codestream)


def definitions(*kinds):
    entries = (struct.pack(">3H", number, *kind) for number, kind in enumerate(kinds))
    return box(b"cdef", struct.pack(">H", len(kinds)) + b"".join(entries))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("container", ["j2k", "jp2"])
def test_lossless_jpeg_2000_is_exact(container, shape, dtype):
    pixels = noise(*shape, dtype=dtype)
    picture = bmmv.read_picture(imagecodecs.jpeg2k_encode(pixels, codecformat=container))
    assert (picture.format, picture.pixels.dtype, picture.notices) == ("JPEG 2000", dtype, ())
    assert np.array_equal(picture.pixels, pixels)


@pytest.mark.parametrize(
    ("value", "dtype", "bits", "level"),
    [
        (5, "u1", 4, 85),
        (1365, "u2", 12, 21845),
        (-2048, "i2", 12, 0),
        (2047, "i2", 12, 65535),
        (-1, "i1", 8, 127),
    ],
)
def test_jpeg_2000_of_any_depth_fills_its_range(value, dtype, bits, level):
    assert (read(jp2(flat(value, dtype), b"\1\0\0\0\0\0\x11", bitspersample=bits)) == level).all()


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [3, 4])
def test_a_jpeg_2000s_profile_is_applied_once(dtype, channels):
    pixels, profile = noise(16, 16, channels, dtype=dtype), ADOBE_RGB.profile()
    expected = read(png(pixels, chunk(b"iCCP", b"a\0\0" + zlib.compress(profile))))
    assert np.array_equal(read(jp2(pixels, b"\2\0\0" + profile)), expected)
    assert not np.array_equal(expected, pixels)


def test_jpeg_2000_channels_are_what_the_file_says():
    pixels, colours = flat([40, 20, 10, 51]), [(0, 1), (0, 2), (0, 3)]
    assert read(jp2(pixels, more=definitions((0, 3), (0, 2), (0, 1), (1, 0))))[0, 0].tolist() == [
        10,
        20,
        40,
        51,
    ]
    assert read(jp2(pixels, more=definitions(*colours, (2, 0))))[0, 0].tolist() == [200, 100, 50, 51]
    infrared = bmmv.read_picture(jp2(pixels, more=definitions(*colours, (65535, 65535))))
    assert (infrared.pixels[0, 0].tolist(), infrared.notices) == ([40, 20, 10], ("1 of 4 channels left out",))
    assert read(jp2(flat([255, 0, 0, 0]), b"\1\0\0\0\0\0\x0c"))[0, 0].tolist() == [0, 255, 255]
    assert read(jp2(flat([76, 85, 255]), b"\1\0\0\0\0\0\x12"))[0, 0].tolist() == pytest.approx(
        [255, 0, 0], abs=2
    )


def test_a_jpeg_2000s_palette_gives_its_colours():
    palette = box(b"pclr", struct.pack(">H4B", 2, 3, 7, 7, 7) + bytes([1, 2, 3, 40, 50, 60]))
    mapping = box(b"cmap", b"".join(struct.pack(">HBB", 0, 1, k) for k in range(3)))
    assert read(jp2(flat(1), more=palette + mapping))[0, 0].tolist() == [40, 50, 60]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("container", [False, True])
def test_lossless_jpeg_xl_is_exact(container, shape):
    data = imagecodecs.jpegxl_encode(pixels := noise(*shape), lossless=True, usecontainer=container)
    assert bmmv.probe_picture(data) == ("JPEG XL", 41, 33)
    assert np.array_equal(read(data), pixels)


@pytest.mark.parametrize("size", [(8, 8), (256, 128), (48, 32), (160, 90), (600, 9), (9000, 1)])
def test_jpeg_xl_sizes_are_read_in_each_of_their_forms(size):
    assert bmmv.probe_picture(imagecodecs.jpegxl_encode(np.zeros(size[::-1], np.uint8), effort=1))[1:] == size


@pytest.mark.parametrize(
    ("value", "dtype", "bits"), [(221, "u2", 10), (14146, "u2", 16), (0.21586, "f4", None)]
)
def test_deep_jpeg_xl_in_linear_light_becomes_srgb(value, dtype, bits):
    data = imagecodecs.jpegxl_encode(flat([value] * 3, dtype), lossless=True, bitspersample=bits)
    assert read(data)[0, 0].tolist() == pytest.approx([128 * 257] * 3, abs=60)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_jpeg_xl_is_turned_upright(orientation):
    jpeg = save(quadrants(), "JPEG", exif=exif(orientation_entry(orientation)))
    data = imagecodecs.jpegxl_encode_jpeg(jpeg)
    assert bmmv.probe_picture(data)[1:] == bmmv.probe_picture(jpeg)[1:]
    assert distance(read(data), read(jpeg)) < 1


@needs_pyjpegxl
@pytest.mark.parametrize("lossless", [False, True])
@pytest.mark.parametrize(
    "curve",
    [{"gamma": 2.2}, {"transferfunction": np.uint16([0, 900, 20_000, 65_535])}],
    ids=["named", "table"],
)
def test_a_jpeg_xls_colour_space_is_converted(curve, lossless, tmp_path):
    white, primaries = ADOBE_RGB.primaries[:2], ADOBE_RGB.primaries[2:]
    profile = imagecodecs.cms_profile("rgb", whitepoint=white, primaries=primaries, **curve)
    pixels = quadrants() // 2 + np.uint8(20)
    (tmp_path / "a.png").write_bytes(save(pixels, "PNG", icc_profile=profile))
    subprocess.run(["cjxl", "a.png", "a.jxl", "-d", "0" if lossless else "0.3"], cwd=tmp_path, check=True)
    expected = read(tmp_path / "a.png")
    assert distance(read(tmp_path / "a.jxl"), expected) < 1.5 < distance(pixels, expected)


def test_a_profile_that_cannot_be_read_gets_a_notice(monkeypatch):
    monkeypatch.setattr(jpegxl, "HAS_PYJPEGXL", False)
    profile = imagecodecs.cms_profile(
        "rgb",
        whitepoint=(0.3, 0.3),
        primaries=ADOBE_RGB.primaries[2:],
        transferfunction=np.uint16([0, 900, 65_535]),
    )
    data = imagecodecs.jpegxl_encode_jpeg(save(quadrants(), "JPEG", icc_profile=profile))
    assert "profile was ignored" in bmmv.read_picture(data).notices[0]


def test_an_animated_jpeg_xl_gives_its_first_frame():
    frames = np.stack([quadrants(), ~quadrants()])
    picture = bmmv.read_picture(imagecodecs.jpegxl_encode(frames, lossless=True))
    assert np.array_equal(picture.pixels, quadrants())
    assert picture.notices == ("only the first of its frames was read",)
