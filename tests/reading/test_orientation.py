import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image

import bmmv
from tests.reading.making import (
    chunk,
    distance,
    exif,
    noise,
    orientation_entry,
    png,
    quadrants,
    read,
    save,
    tiff,
)

UPRIGHT = {
    1: lambda a: a,
    2: np.fliplr,
    3: lambda a: np.rot90(a, 2),
    4: np.flipud,
    5: lambda a: a.swapaxes(0, 1),
    6: lambda a: np.rot90(a, -1),
    7: lambda a: np.rot90(a, 2).swapaxes(0, 1),
    8: np.rot90,
}


@pytest.mark.parametrize("orientation", UPRIGHT)
@pytest.mark.parametrize("format", ["JPEG", "PNG", "WebP", "TIFF", "AVIF", "HEIC"])
def test_every_orientation_comes_out_upright_exactly_once(format, orientation):
    data = save(quadrants(), format, exif=exif(orientation_entry(orientation)))
    expected = UPRIGHT[orientation](quadrants())
    assert distance(read(data), expected) < 1.5
    assert bmmv.probe_picture(data) == (format, expected.shape[1], expected.shape[0])
    if format != "HEIC":
        assert distance(read(Image.open(io.BytesIO(data))), expected) < 1.5


@pytest.mark.parametrize("orientation", UPRIGHT)
def test_a_wide_16_bit_picture_is_turned_exactly(orientation):
    pixels = noise(300, 270, 3, dtype=np.uint16)
    data = tiff(pixels, extratags=[(274, "H", 1, orientation)])
    assert np.array_equal(read(data), UPRIGHT[orientation](pixels))


def test_a_tiff_that_libtiff_decodes_is_turned_once():
    data = save(
        Image.fromarray(quadrants()).convert("YCbCr"), "TIFF", compression="tiff_lzw", tiffinfo={274: 6}
    )
    assert distance(read(data), UPRIGHT[6](quadrants())) < 2


@pytest.mark.parametrize(
    "block",
    [
        exif((0x010E, 2, 9999, b"\x7f\xff\xff\xff"), orientation_entry(6)),
        exif((0x011A, 2, 3, b"72"), (0x0100, 99, 1, b""), orientation_entry(6)),
        exif(orientation_entry(6), (0x8769, 4, 1, b"\xff\xff\xff\xff")),
        exif(orientation_entry(6), (0x0131, 2, 4, b"abc"))[:-10],
        exif((0x0112, 4, 1, struct.pack(">I", 6))),
        b"Exif\0\0" + exif(orientation_entry(6)),
    ],
    ids=["value outside", "wrong types", "bad pointer", "cut short", "as a long", "prefix twice"],
)
def test_an_orientation_counts_beside_broken_exif(block):
    assert distance(read(save(quadrants(), "JPEG", exif=block)), UPRIGHT[6](quadrants())) < 1.5


@pytest.mark.parametrize("block", [b"Exif\0\0junk", exif(orientation_entry(0)), exif(orientation_entry(9))])
@pytest.mark.parametrize("format", ["JPEG", "PNG", "WebP"])
def test_unusable_exif_leaves_the_pixels_as_stored(format, block):
    assert distance(read(save(quadrants(), format, exif=block)), quadrants()) < 1.5


BLOCK = exif(orientation_entry(8))
DUMP = f"\nexif\n{len(BLOCK):8}\n{BLOCK.hex()}\n".encode()


@pytest.mark.parametrize(
    "carrier",
    [
        chunk(b"eXIf", BLOCK[6:]),
        chunk(b"zTXt", b"Raw profile type exif\0\0" + zlib.compress(DUMP)),
        chunk(b"iTXt", b'XML:com.adobe.xmp\0\0\0\0\0<x tiff:Orientation="8"/>'),
    ],
    ids=["eXIf", "ImageMagick", "XMP"],
)
def test_a_png_orientation_is_found_after_the_pixels(carrier):
    assert np.array_equal(read(png(quadrants(), after=carrier)), UPRIGHT[8](quadrants()))


def test_exif_wins_over_xmp():
    data = save(quadrants(), "JPEG", exif=exif(orientation_entry(1)), xmp=b'<x tiff:Orientation="6"/>')
    assert distance(read(data), quadrants()) < 1.5
