"""`size=` and `fit=`, against Pillow's resizing of the original and against the server's renditions."""

import gc
import io
import weakref

import numpy as np
import pytest
from PIL import Image, ImageOps

import bmmv
from bmmv.compare import psnr
from bmmv.imaging import resized_to
from tests.support.server import serve


@pytest.fixture(scope="module")
def wide(photo):
    return photo[:300, :500]


@pytest.fixture(scope="module")
def data(wide):
    return bmmv.encode(wide)


@pytest.mark.parametrize(
    ("view", "shape"),
    [
        ({"size": (100, 100)}, (60, 100)),
        ({"size": (None, 90)}, (90, 150)),
        ({"size": (1000, 1000)}, (600, 1000)),
        ({"size": (1000, 1000), "fit": "scale-down"}, (300, 500)),
        ({"size": (100, 120), "fit": "cover"}, (120, 100)),
        ({"size": (70, 70), "fit": "cover", "region": (101, 53, 300, 150)}, (70, 70)),
    ],
    ids=str,
)
def test_every_reader_gives_that_picture(wide, data, view, shape):
    x, y, width, height = view.get("region", (0, 0, 500, 300))
    image = Image.fromarray(wide[y : y + height, x : x + width])
    expected = np.asarray(ImageOps.fit(image, shape[::-1], Image.Resampling.LANCZOS))
    decoder = bmmv.Decoder()
    while ranges := decoder.missing(**view):
        for start, end in ranges:
            decoder.feed(data[start:end], start)
    tiles = bmmv.TileReader(lambda ranges: [(0, data)])
    for pixels in (bmmv.decode(data, **view), decoder.render(**view), tiles.render(**view)):
        assert (pixels.shape, pixels.flags.writeable) == (expected.shape, True)
        assert psnr(pixels, expected) > 28


def test_deep_samples_stay_deep_and_clear_colours_do_not_bleed():
    pixels = np.full((40, 40, 2), [30_001, 65_535], np.uint16)
    pixels[:, 21:] = 65_535, 0
    small = bmmv.decode(bmmv.encode(pixels, lossless=True), size=(30, 30))
    assert (small.shape, small.dtype) == ((30, 30, 2), np.uint16)
    assert np.abs(small[small[..., 1] > 1000, 0].astype(int) - 30_001).max() <= 1


def test_a_papers_stream_takes_a_size(wide):
    data = bmmv.encode(wide[:64, :96], codec="dct")
    assert bmmv.decode(data, size=(20, 20), fit="cover").shape == (20, 20, 3)


@pytest.mark.parametrize(
    ("view", "error"),
    [
        *(({"size": size}, bmmv.OptionError) for size in (224, (0, 5), (None, None), (1.5, 2), (1, 2, 3))),
        ({"size": (9, 9), "scale": 2}, bmmv.OptionError),
        ({"size": (9, 9), "fit": "fill"}, bmmv.OptionError),
        ({"fit": "cover"}, bmmv.OptionError),
        ({"size": (9, 9), "region": (0, 0, 501, 9)}, bmmv.OptionError),
        ({"size": (99_999, 99_999)}, bmmv.LimitError),
    ],
    ids=str,
)
def test_a_wrong_size_is_refused(data, view, error):
    with pytest.raises(error):
        bmmv.decode(data, **view)


@pytest.mark.slow
def test_a_size_is_exactly_the_servers_png(wide, tmp_path):
    with serve(tmp_path) as server:
        record = server.upload(wide)
        data = server.client.get(record["url"]).content
        for side, fit in ((50, "cover"), (111, "contain"), (250, "contain"), (400, "scale-down")):
            png = server.client.get(
                f"/images/{record['id']}.png?width={side}&height={side}&fit={fit}"
            ).content
            assert np.array_equal(bmmv.decode(data, size=(side, side), fit=fit), Image.open(io.BytesIO(png)))


@pytest.mark.parametrize("shape", [(900, 1200), (900, 1200, 3)])
@pytest.mark.parametrize("size", [(1199, 899), (700, 525), (333, 801)])
def test_a_large_picture_is_reduced_as_pillow_would(shape, size):
    coarse = np.random.default_rng(0).integers(0, 256, (90, 120, *shape[2:]), np.uint8)
    image = Image.fromarray(coarse).resize(shape[1::-1], Image.Resampling.BICUBIC)
    assert (
        psnr(np.asarray(image.resize(size, Image.Resampling.LANCZOS)), resized_to(np.asarray(image), size))
        > 45
    )


def test_a_reduced_picture_is_not_kept_alive():
    pixels = np.zeros((900, 1200, 3), np.uint8)
    watched = weakref.ref(pixels)
    resized_to(pixels, (700, 525))
    del pixels
    gc.collect()
    assert watched() is None
