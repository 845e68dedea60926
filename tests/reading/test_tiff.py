"""TIFFs as scanners and map tools write them."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import bmmv
from tests.reading.making import distance, noise, quadrants, read, replace_after, save, tiff

SHOWN = noise(32, 48) > 90


def no_data(text):
    return {"extratags": [(42113, "s", 0, text)]}


@pytest.mark.parametrize(
    ("resolution", "orientation", "size"),
    [
        ((204, 98), 1, (48, 67)),
        ((100, 200), 1, (96, 32)),
        ((204, 98), 6, (67, 48)),
        ((300, 301), 1, (48, 32)),
        ((300, 1), 1, (48, 32)),
    ],
)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_pixels_become_square(resolution, orientation, size, dtype):
    pixels = quadrants().astype(dtype)
    data = tiff(pixels, resolution=resolution, extratags=[(274, "H", 1, orientation)])
    picture = bmmv.read_picture(data)
    assert bmmv.probe_picture(data)[1:] == picture.pixels.shape[1::-1] == size
    assert picture.pixels[0, 0].tolist() == pixels[0 if orientation == 1 else -1, 0].tolist()
    assert len(picture.notices) == (size != (48, 32))


def test_the_limit_counts_the_stretched_picture():
    with pytest.raises(bmmv.LimitError, match="96x32"):
        read(tiff(quadrants(), resolution=(100, 200)), max_pixels=2000)


@pytest.mark.parametrize(
    ("dtype", "value", "text"),
    [
        ("i1", -128, "-128"),
        ("i2", -32768, "-32768"),
        ("i4", -9999, "-9999.0"),
        ("u4", 2**32 - 1, "4294967295"),
        ("f4", -9999.9, "-9999.9"),
        ("f4", np.nan, "nan"),
        ("f4", np.finfo("f4").min, "-3.40282e+38"),
        ("f8", 1e20, "1e+20"),
    ],
)
def test_no_data_is_clear_and_outside_the_range_of_grays(dtype, value, text):
    pixels = read(tiff(np.array([[value, 20, 40, 120]], dtype), **no_data(text)))
    assert pixels.tolist() == [[[0, 0], [0, 65535], [13107, 65535], [65535, 65535]]]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_colour_is_no_data_only_if_all_its_bands_are(dtype):
    top, samples = np.iinfo(dtype).max, np.array([[[0, 0, 0], [0, 9, 0]]], dtype)
    assert read(tiff(samples, **no_data("0"))).tolist() == [[[0, 0, 0, 0], [0, 9, 0, top]]]
    for unused in ("7", "-9999", "none"):
        assert read(tiff(samples, **no_data(unused))).tolist() == samples.tolist()


def test_no_data_in_a_palette_and_in_tiles_that_are_left_out():
    colours = np.tile(np.arange(256, dtype=np.uint16) * 257, (3, 1))
    data = tiff(np.uint8([[3, 5]]), photometric="palette", colormap=colours, **no_data("3"))
    assert read(data).tolist() == [[[0, 0, 0, 0], [5, 5, 5, 255]]]
    tiles = iter([np.full((16, 16), 8, np.uint8), None])
    data = tiff(tiles, shape=(16, 32), dtype="u1", tile=(16, 16), compression="zlib", **no_data("255"))
    assert read(data)[0, ::16].tolist() == [[8, 255], [0, 0]]


@pytest.mark.parametrize("place", ["next", "after an overview", "under"])
@pytest.mark.parametrize("layout", [{}, {"tile": (16, 16), "compression": "zlib"}], ids=str)
def test_a_mask_is_alpha_wherever_it_lies(place, layout):
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        writer.write(quadrants(), subifds=int(place == "under"), metadata=None)
        if place == "after an overview":
            writer.write(quadrants()[::2, ::2], subfiletype=1, metadata=None)
            writer.write(~SHOWN[::2, ::2], subfiletype=5, photometric="mask", metadata=None)
        writer.write(SHOWN, subfiletype=4, photometric="mask", metadata=None, **layout)
    picture = bmmv.read_picture(file)
    assert np.array_equal(picture.pixels, np.dstack([quadrants(), SHOWN * 255]))
    assert picture.notices == ()


def test_another_pages_mask_is_not_used():
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        for _ in range(2):
            writer.write(quadrants(), metadata=None)
        writer.write(SHOWN, subfiletype=4, photometric="mask", metadata=None)
    assert np.array_equal(read(file), quadrants())


def gdal_names(*names):
    items = (
        f'<Item name="COLORINTERP" sample="{k}" role="colorinterp">{n}</Item>' for k, n in enumerate(names)
    )
    return {"extratags": [(42112, "s", 0, f"<GDALMetadata>{''.join(items)}</GDALMetadata>")]}


@pytest.mark.parametrize("planes", ["contig", "separate"])
@pytest.mark.parametrize(
    ("count", "options", "kept", "notice"),
    [
        (3, {}, [0, 1, 2], None),
        (2, {"extrasamples": [0]}, [0], "1 of 2 bands was left out"),
        (13, {}, [0, 1, 2], "10 of 13 bands were left out"),
        (4, {"extrasamples": [0, 0, 2]}, [0, 1, 2, 3], None),
        (4, gdal_names("Blue", "Green", "Red", "Undefined"), [2, 1, 0], "bands 3, 2, 1"),
        (4, gdal_names("Red", "Green", "Blue", "Alpha"), [0, 1, 2, 3], None),
        (4, {"photometric": "rgb", "extrasamples": [0]}, [0, 1, 2], "1 of 4 bands"),
        (5, {"photometric": "rgb", "extrasamples": [0, 2]}, [0, 1, 2, 4], "1 of 5 bands"),
    ],
)
def test_bands_are_read_rightly_or_said_to_be_left_out(count, options, kept, notice, planes):
    samples = noise(6, 7, count, dtype=np.uint16)
    stored = np.moveaxis(samples, 2, 0) if planes == "separate" else samples
    picture = bmmv.read_picture(tiff(stored, planarconfig=planes, **{"photometric": "minisblack"} | options))
    assert np.array_equal(np.atleast_3d(picture.pixels), samples[..., kept])
    assert [notice in told for told in picture.notices] == [True] * bool(notice)


def test_alpha_keeps_its_own_range_beside_measurements():
    data = tiff(np.float32([[[0, 1], [500, 0.2]]]), photometric="minisblack", extrasamples=["unassalpha"])
    assert read(data).tolist() == [[[0, 65535], [65535, 13107]]]


@pytest.mark.parametrize("layout", [{"rowsperstrip": 16}, {"tile": (32, 32)}], ids=str)
@pytest.mark.parametrize(
    "compression", ["lzma", "png", "webp", "jpeg2000", "jpegxl", "jpegxr", "lerc", 33003, 33005, 34892]
)
def test_every_compression_that_tifffile_decodes_is_read(compression, layout):
    data = tiff(quadrants(), photometric="rgb", compression=compression, **layout)
    assert distance(read(data), quadrants()) < 4


@pytest.mark.parametrize(("compression", "options"), [(33003, {"mct": False}), (33004, {})])
def test_slide_scanners_and_libvips_put_ycbcr_in_jpeg_2000(compression, options):
    ycbcr = np.asarray(Image.fromarray(quadrants()).convert("YCbCr"))
    options = {"codecformat": "j2k"} | options
    data = tiff(ycbcr, photometric="rgb", compression=compression, compressionargs=options, software=False)
    assert distance(read(data), quadrants()) < 1.5


def test_libvips_leaves_colours_with_alpha_as_rgb_in_jpeg_2000():
    pixels = np.dstack([quadrants(), quadrants()[..., 0]])
    options = {"compression": 33004, "compressionargs": {"codecformat": "j2k"}, "software": False}
    assert distance(read(tiff(pixels, photometric="rgb", **options)), pixels) < 1


@pytest.mark.parametrize(("mode", "photometric"), [("RGB", 2), ("YCbCr", 6)])
def test_each_band_may_be_a_jpeg_of_its_own(mode, photometric):
    planes = [save(band, "JPEG") for band in Image.fromarray(quadrants()).convert(mode).split()]
    layout = {"shape": (3, 32, 48), "dtype": "u1", "planarconfig": "separate", "subsampling": (1, 1)}
    data = tiff(iter(planes), photometric=photometric, compression="jpeg", **layout)
    assert distance(read(data), quadrants()) < 1.5


@pytest.mark.parametrize(
    ("lab", "dtype"), [([50, -30, 20, 51], "f4"), ([-32768, -30 * 256, 20 * 256, 13107], "i2")]
)
def test_lab_may_be_signed_or_floating_point(lab, dtype):
    data = tiff(np.full((4, 4, 4), lab, dtype), photometric="cielab", extrasamples=["unassalpha"])
    assert read(data)[2, 2] / 257 == pytest.approx([70, 132, 84, 51], abs=1.5)


@pytest.mark.parametrize("inner", ["deflate", "zstd"])
def test_lerc_may_be_compressed_again(inner):
    data = tiff(quadrants(), compression="lerc", compressionargs={"compression": inner})
    assert np.array_equal(read(data), quadrants())


def test_pixarlog_is_read_by_libtiff():
    assert distance(read(imagecodecs.tiff_encode(quadrants(), compression="pixarlog")), quadrants()) < 1


@pytest.mark.parametrize(
    ("compression", "marker", "skip"), [("png", b"IHDR", 4), ("jpeg2000", b"\xff\x51", 6)]
)
def test_a_piece_cannot_be_larger_than_its_place(compression, marker, skip):
    data = replace_after(
        tiff(quadrants(), compression=compression), marker, skip, struct.pack(">II", 9000, 9000)
    )
    with pytest.raises(bmmv.PictureError, match="larger than the whole"):
        read(data)


@pytest.mark.parametrize(("gray", "split"), [(False, False), (True, False), (False, True)])
def test_old_style_jpeg_is_read(gray, split):
    pixels = quadrants()[..., 0] if gray else quadrants()
    jpeg = save(pixels, "JPEG", subsampling=2)
    tags = {256: 48, 257: 32, 258: 8, 259: 6, 262: 1 if gray else 6, 273: 8, 277: 1 if gray else 3, 278: 32}
    tags |= {279: len(jpeg), 512: 1, 513: 8, 514: len(jpeg)}
    if split:  # The strip holds only the coded data, and the tables lie apart.
        head = jpeg.index(b"\xff\xda") + 14
        tags |= {273: 8 + head, 279: len(jpeg) - head, 514: head}
    entries = [struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items()]
    entries.append(struct.pack("<HHIHH", 530, 3, 2, 2, 2))  # Copiers give subsampling for gray too.
    directory = struct.pack("<H", len(entries)) + b"".join(entries) + bytes(4)
    assert distance(read(b"II*\0" + struct.pack("<I", 8 + len(jpeg)) + jpeg + directory), pixels) < 4


@pytest.mark.parametrize("orientation", range(1, 9))
def test_what_libtiff_reads_is_turned_once(orientation):
    image = Image.fromarray(quadrants())
    data = save(image.convert("YCbCr"), "TIFF", tiffinfo={274: orientation})
    image.getexif()[274] = orientation
    assert distance(read(data), np.asarray(ImageOps.exif_transpose(image))) < 2


def test_a_decoder_that_gives_another_shape_than_the_header_is_not_believed(monkeypatch):
    monkeypatch.setattr(imagecodecs, "jpeg8_decode", lambda *_, **__: np.moveaxis(quadrants(), 2, 0).copy())
    planes = [save(band, "JPEG") for band in Image.fromarray(quadrants()).split()]
    layout = {"shape": (3, 32, 48), "dtype": "u1", "planarconfig": "separate", "compression": "jpeg"}
    for data in (
        save(quadrants(), "JPEG"),
        tiff(iter(planes), photometric="rgb", subsampling=(1, 1), **layout),
    ):
        for attempt in (read, bmmv.encode):
            with pytest.raises(bmmv.PictureError, match="states 48x32 pixels"):
                attempt(data)


@pytest.mark.parametrize(
    ("layout", "chosen"), [({"tile": (16, 16)}, 1), ({}, 0)], ids=["a slide", "a document"]
)
def test_a_slide_gives_its_largest_picture_and_a_document_its_first_page(layout, chosen):
    pages, file = [quadrants()[:16, :20], quadrants(), quadrants()[::2, ::2]], io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        for page in pages:
            writer.write(page, metadata=None, **layout)
    assert np.array_equal(read(file.getvalue()), pages[chosen])


def test_tiles_that_were_never_scanned_are_clear():
    tiles = iter([np.full((16, 16, 3), 99, np.uint8), None])
    pixels = read(tiff(tiles, shape=(10, 30, 3), dtype="u1", tile=(16, 16), compression="zlib"))
    assert np.array_equal(pixels, np.broadcast_to([[99, 99, 99, 255]] * 16 + [[0] * 4] * 14, (10, 30, 4)))


@pytest.mark.parametrize("highlight", [3, 16, 1e6])
def test_a_highlight_in_linear_light_darkens_nothing_and_is_kept_as_hdr(highlight):
    light = np.full((32, 32, 3), 0.18, np.float32)
    light[:4, :4] = highlight
    picture = bmmv.read_picture(tiff(light, photometric="rgb"), keep_depth=False, keep_colours=True)
    assert picture.pixels[20, 20] == pytest.approx([118] * 3, abs=2)
    assert 2**picture.gain_map.parameters.hdr_headroom == pytest.approx(min(highlight, 49), rel=0.1)


def test_a_hot_pixel_sets_the_white_of_measurements_only_in_a_lossless_stream():
    heights = np.linspace(0, 1000, 4096, dtype=np.float32).reshape(64, 64)
    heights[0, 0] = 1e5
    assert read(tiff(heights))[32, 0] / 65535 == pytest.approx(0.5, abs=0.03)
    assert bmmv.decode(bmmv.encode(tiff(heights), lossless=True))[32, 0] == pytest.approx(328, abs=1)
