"""JPEGs, PNGs, GIFs and icons from scanners, phones and the web."""

import gc
import struct

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import bmmv
from tests.reading.making import chunk, noise, png, quadrants, read, replace_after, save
from tests.support.memory import resident_bytes


def with_late_height(data, stated):
    first_scan = data.index(b"\xff\xda")
    end = min(data.find(marker, first_scan + 2) % len(data) for marker in (b"\xff\xc4", b"\xff\xd9"))
    data = data[:end] + b"\xff\xdc\0\4" + struct.pack(">H", 40) + data[end:]
    return replace_after(
        data, b"\xff\xc2" if b"\xff\xc2" in data else b"\xff\xc0", 5, struct.pack(">H", stated)
    )


@pytest.mark.parametrize("stated", [0, 48, 4000, 65_535])
@pytest.mark.parametrize("kind", [{}, {"progressive": True}, {"restart_marker_rows": 1}], ids=str)
def test_a_jpegs_height_may_come_after_its_data(stated, kind):
    data = save(noise(40, 24, 3), "JPEG", **kind)
    late = with_late_height(data, stated)
    assert bmmv.probe_picture(late) == ("JPEG", 24, 40)
    assert np.array_equal(read(late), read(data))
    with pytest.raises(bmmv.PictureError, match="cut off"):
        read(late[: len(late) // 2])


@pytest.mark.parametrize(
    ("kind", "xmp", "notices"),
    [
        (0, b'<rdf:Description hdrgm:Version="1.0"/>', ("the HDR gain map was left out",)),
        (0, b"<apdi:AuxiliaryImageType>urn:com:apple:photo:2018:aux:portraiteffectsmatte", ()),
        (0x010001, b"", ()),
        (0x020002, b"", ("only the first of 2 frames was read",)),
    ],
)
def test_a_jpegs_second_picture_is_called_what_it_is(kind, xmp, notices):
    first, second = save(quadrants(), "JPEG"), save(quadrants()[..., 0], "JPEG", xmp=xmp)
    index = b"MM\0*" + struct.pack(">IHHHII4x", 8, 1, 0xB002, 7, 32, 26)
    index += struct.pack(">4I4I", 0x030000, 0, 0, 0, kind, len(second), len(first) + 56, 0)
    data = first[:2] + b"\xff\xe2" + struct.pack(">H", len(index) + 6) + b"MPF\0" + index + first[2:] + second
    assert bmmv.read_picture(data).notices == notices


def on_canvas(frame):
    canvas = np.zeros((32, 48, 4), frame.dtype)
    canvas[5:15, 20:40] = np.dstack([frame, np.full((10, 20), np.iinfo(frame.dtype).max)])
    return canvas


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_an_apngs_fallback_outside_the_animation_is_not_shown(dtype):
    frame = noise(10, 20, 3, dtype=dtype)
    pixels = png(frame)[41:-16]
    frames = chunk(b"fcTL", struct.pack(">5I2H2B", 0, 20, 10, 20, 5, 1, 1, 0, 0))
    frames += chunk(b"fdAT", b"\0\0\0\1" + pixels[:50]) + chunk(b"fdAT", b"\0\0\0\2" + pixels[50:])
    fallback = quadrants().astype(dtype)
    assert np.array_equal(
        read(png(fallback, chunk(b"acTL", struct.pack(">II", 1, 0)), frames)), on_canvas(frame)
    )
    assert np.array_equal(read(png(fallback, after=frames)), fallback)


def test_the_screen_around_a_gifs_small_first_frame_is_clear():
    frame = quadrants()[10:20, 14:34]
    data = replace_after(save(frame, "GIF"), b"GIF8", 6, struct.pack("<HH", 48, 32))
    assert np.array_equal(
        read(replace_after(data, b",\0\0\0\0", 1, struct.pack("<HH", 20, 5))), on_canvas(frame)
    )


def test_a_colour_key_that_libpng_ignores_does_no_harm():
    assert np.array_equal(read(png(quadrants(), chunk(b"tRNS", b"\1"))), quadrants())


@pytest.mark.parametrize("bitmap_format", ["png", "bmp"])
@pytest.mark.parametrize("cursor", [False, True])
def test_an_icon_gives_its_largest_picture(bitmap_format, cursor, tmp_path):
    pixels = noise(256, 256, 4)
    Image.fromarray(pixels).save(
        tmp_path / "a.ico", sizes=[(16, 16), (256, 256)], bitmap_format=bitmap_format
    )
    data = bytearray((tmp_path / "a.ico").read_bytes())
    data[2] += cursor
    assert bmmv.probe_picture(data) == ("ICO", 256, 256)
    assert np.array_equal(read(data), pixels)


@pytest.mark.parametrize(
    ("bits", "row"), [(24, bytes([3, 2, 1, 6, 5, 4, 0, 0])), (32, bytes([3, 2, 1, 0, 6, 5, 4, 0]))]
)
def test_an_icon_with_no_alpha_has_a_mask(bits, row):
    bitmap = struct.pack("<IiiHH24x", 40, 2, 2, 1, bits) + row + b"\x40\0\0\0"
    data = struct.pack("<3H4B2H2I", 0, 1, 1, 2, 1, 0, 0, 1, bits, len(bitmap), 22) + bitmap
    assert read(data).tolist() == [[[1, 2, 3, 255], [4, 5, 6, 0]]]


def test_a_bmp_may_wrap_a_png():
    info = struct.pack("<IiiHHI20x", 40, 48, 32, 1, 0, 5)
    assert np.array_equal(read(b"BM" + struct.pack("<III", 0, 0, 54) + info + png(quadrants())), quadrants())


def test_corrupt_pngs_leave_no_memory_behind():
    data = bytearray(imagecodecs.png_encode(noise(500, 500, 3)))
    data[-5000] ^= 1

    def resident_after(count):
        for _ in range(count):
            with pytest.raises(bmmv.PictureError, match="damaged"):
                read(data)
        gc.collect()
        return resident_bytes()

    # The first reads load libraries.
    before = resident_after(3)
    assert resident_after(60) - before < 15 * 500 * 500 * 3
