"""Paths, bytes, files, PIL images and arrays."""

import io
import os
import re

import numpy as np
import pytest
from PIL import Image

import bmmv
from tests.reading.making import noise, png, quadrants, read, save


@pytest.mark.parametrize("name", ["фото 写真 (1).JPG", "no extension", "a.gif"])
def test_the_name_does_not_decide_the_format(name, tmp_path):
    data = png(quadrants())
    (tmp_path / name).write_bytes(data)
    picture = bmmv.read_picture(str(tmp_path / name))
    assert (picture.format, picture.file_bytes, picture.notices) == ("PNG", len(data), ())
    assert np.array_equal(picture.pixels, quadrants())


@pytest.mark.parametrize("wrap", [bytes, bytearray, memoryview, io.BytesIO])
def test_bytes_come_in_any_wrapper(wrap):
    assert np.array_equal(read(wrap(png(quadrants()))), quadrants())


def test_a_pipe_is_read_and_left_open():
    reading, writing = os.pipe()
    os.write(writing, png(quadrants()))
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        assert np.array_equal(read(pipe), quadrants())
        assert not pipe.closed


def test_errors_start_with_the_path(tmp_path):
    (tmp_path / "empty").touch()
    for name, cause in [("empty", "the file is empty"), ("missing", "No such file"), ("", "Is a directory")]:
        with pytest.raises(bmmv.PictureError, match=f"^{re.escape(str(tmp_path / name))}: {cause}"):
            read(tmp_path / name)


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WebP", "GIF", "BMP", "AVIF", "HEIC"])
def test_probing_needs_only_the_header(format):
    assert bmmv.probe_picture(save(noise(60, 80, 3), format)[:1024]) == (format, 80, 60)


def test_an_array_passes_through_without_a_copy():
    array = noise(6, 8, 4, dtype=np.uint16)
    assert read(array) is array
    assert np.shares_memory(read(array[::2, :, :1]), array)
    assert read(array[..., :1]).shape == (6, 8)


def test_bool_and_big_endian_arrays_are_converted():
    assert read(np.array([[True, False]])).tolist() == [[255, 0]]
    swapped = read(np.array([[1, 256]], ">u2"))
    assert (swapped.dtype, swapped.tolist()) == (np.dtype(np.uint16), [[1, 256]])


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (np.zeros((4, 4)), "uint8 or uint16, not float64"),
        (np.zeros((4, 4), np.int16), "not int16"),
        (np.zeros(4, np.uint8), r"shape \(4,\)"),
        (np.zeros((3, 8, 8), np.uint8), "1 to 4 channels"),
        (np.zeros((0, 4), np.uint8), "no pixels"),
        (Image.new("RGB", (0, 3)), "no pixels"),
        (Image.new("F", (3, 3)), "mode F"),
        (Image.new("I", (3, 3), -1), "0 to 65535"),
        (io.StringIO("text"), "binary mode"),
        ([[1, 2]], "not list"),
        (None, "not NoneType"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_picture_is_refused_with_its_cause(source, cause):
    with pytest.raises(bmmv.PictureError, match=cause):
        read(source)


@pytest.mark.parametrize("source", [np.zeros((4, 4), np.uint8), Image.new("L", (4, 4))])
def test_the_limit_holds_for_pictures_in_memory(source):
    with pytest.raises(bmmv.LimitError):
        read(source, max_pixels=15)


@pytest.mark.parametrize(
    ("mode", "colour", "key", "expected"),
    [
        ("1", 1, None, 255),
        ("L", 7, 7, [7, 0]),
        ("LA", (7, 9), None, [7, 9]),
        ("I;16", 300, 300, [300, 0]),
        ("I;16B", 300, None, 300),
        ("I", 300, None, 300),
        ("P", (1, 2, 3), None, [1, 2, 3]),
        ("P", (1, 2, 3), 0, [1, 2, 3, 0]),
        ("RGB", (1, 2, 3), (1, 2, 3), [1, 2, 3, 0]),
        ("RGBX", (1, 2, 3, 4), None, [1, 2, 3]),
        ("RGBa", (20, 0, 51, 51), None, [100, 0, 255, 51]),
        ("CMYK", (255, 0, 0, 51), None, [0, 204, 204]),
        ("HSV", (0, 255, 255), None, [255, 0, 0]),
        ("YCbCr", (90, 128, 128), None, [90, 90, 90]),
    ],
)
def test_every_pil_mode_is_read_and_the_image_is_left_alone(mode, colour, key, expected):
    image = Image.new(mode, (3, 2), colour)
    if key is not None:
        image.info["transparency"] = key
    before = image.tobytes()
    assert read(image).tolist() == [[expected] * 3] * 2
    assert (image.mode, image.tobytes()) == (mode, before)


def test_a_pil_image_of_many_bands_is_exact():
    pixels = noise(700, 500, 3)
    assert np.array_equal(read(Image.fromarray(pixels)), pixels)


def test_a_pil_animation_gives_its_current_frame():
    data = save(quadrants(), "PNG", save_all=True, append_images=[Image.fromarray(~quadrants())])
    image = Image.open(io.BytesIO(data))
    image.seek(1)
    picture = bmmv.read_picture(image)
    assert np.array_equal(picture.pixels, ~quadrants())
    assert picture.notices == ("only frame 2 of several was read",)
