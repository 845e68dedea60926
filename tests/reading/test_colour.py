"""Expected colours come from the published matrices and curves, not from Little CMS."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import bmmv
from tests.reading.making import chunk, directory, exif, flat, noise, png, read, save, tiff

D65 = (0.3127, 0.3290)
PRIMARIES = {
    "P3": (0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
    "Adobe": (0.640, 0.330, 0.210, 0.710, 0.150, 0.060),
    "2020": (0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
}
TO_SRGB = {
    "P3": [[1.22494, -0.22494, 0], [-0.04206, 1.04206, 0], [-0.01964, -0.07864, 1.09827]],
    "Adobe": [[1.39836, -0.39836, 0], [0, 1, 0], [0, -0.04293, 1.04293]],
    "2020": [[1.66049, -0.58764, -0.07285], [-0.12455, 1.1329, -0.00835], [-0.01815, -0.10058, 1.11873]],
}
COLOUR = np.array([190, 120, 80])
IGNORED = ("the colour profile is broken or does not suit the picture, and was ignored",)


def encoded(light):
    return 255 * (1.055 * np.asarray(light) ** (1 / 2.4) - 0.055)


def expected(space, gamma=None):
    light = (COLOUR / 255) ** gamma if gamma else ((COLOUR / 255 + 0.055) / 1.055) ** 2.4
    return encoded(np.array(TO_SRGB[space]) @ light)


def profile(space, gamma=2.2):
    return imagecodecs.cms_profile("rgb", whitepoint=D65, primaries=PRIMARIES[space], gamma=gamma)


def centre(data):
    return read(data)[8, 8].astype(float)


def iccp(icc):
    return chunk(b"iCCP", b"name\0\0" + zlib.compress(icc))


def gama(value):
    return chunk(b"gAMA", struct.pack(">I", round(value * 100_000)))


def chrm(numbers):
    return chunk(b"cHRM", struct.pack(">8I", *(round(n * 100_000) for n in numbers)))


def press_profile():
    """A CMYK profile whose inks are all gray: cyan takes 40 from L*, and black 60."""
    corners = np.array(list(np.ndindex(2, 2, 2, 2)))
    lab = np.full((16, 3), 128)
    lab[:, 0] = (100 - 40 * corners[:, 0] - 60 * corners[:, 3]) * 255 // 100
    ramp, identity = bytes(range(256)), struct.pack(">9i", *(65536 * np.eye(3, dtype=int)).flat)
    table = b"mft1\0\0\0\0\4\3\2\0" + identity + ramp * 4 + lab.astype(np.uint8).tobytes() + ramp * 3
    header = struct.pack(">I4xI4s4s4s12x4s", 144 + len(table), 0x02100000, b"prtr", b"CMYK", b"Lab ", b"acsp")
    return header.ljust(128, b"\0") + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


@pytest.mark.parametrize("space", PRIMARIES)
@pytest.mark.parametrize("format", ["JPEG", "PNG", "WebP", "TIFF", "AVIF", "HEIC"])
def test_a_wide_gamut_profile_is_applied(format, space):
    data = save(flat(COLOUR), format, icc_profile=profile(space))
    assert centre(data) == pytest.approx(expected(space, 2.2), abs=2.5)
    assert bmmv.read_picture(data).notices == ()


def test_a_profile_in_several_jpeg_segments_is_applied():
    data = save(flat(COLOUR), "JPEG", icc_profile=profile("P3") + bytes(150_000))
    assert centre(data) == pytest.approx(expected("P3", 2.2), abs=2)


def test_a_profile_in_a_bmp_is_applied():
    icc, rows = profile("P3"), flat(COLOUR)[..., ::-1].tobytes()
    info = struct.pack("<IiiHH40x4s52xII4x", 124, 16, 16, 1, 24, b"DEBM", 124 + len(rows), len(icc))
    data = b"BM" + struct.pack("<III", 0, 0, 138) + info + rows + icc
    assert centre(data) == pytest.approx(expected("P3", 2.2), abs=1)


def test_a_pil_images_profile_is_applied():
    image = Image.open(io.BytesIO(png(flat(COLOUR), iccp(profile("P3")))))
    assert centre(image) == pytest.approx(expected("P3", 2.2), abs=1)


def test_conversion_keeps_alpha_and_16_bits():
    pixels = flat([*COLOUR * 257, 12345], np.uint16)
    result = centre(png(pixels, iccp(profile("2020"))))
    assert result[:3] == pytest.approx(expected("2020", 2.2) * 257, abs=30)
    assert result[3] == 12345


@pytest.mark.parametrize("channels", [1, 2])
def test_gray_with_a_profile_stays_gray(channels):
    icc = imagecodecs.cms_profile("gray", whitepoint=D65, gamma=1.8)
    result = centre(png(flat([100, 77][:channels]), iccp(icc)))
    assert np.atleast_1d(result) == pytest.approx([encoded((100 / 255) ** 1.8), 77][:channels], abs=1)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    "tags",
    [
        iccp(imagecodecs.cms_profile("srgb")),
        gama(0.45455),
        gama(0.45455) + chrm((*D65, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)),
        gama(1.0) + chunk(b"sRGB", b"\0"),
        gama(0) + chrm([0] * 8),
        chunk(b"cICP", bytes([1, 13, 0, 1])) + iccp(profile("P3")),
    ],
    ids=["profile", "gamma", "chromaticities", "sRGB wins", "nonsense", "cICP wins"],
)
def test_srgb_by_any_name_stays_exact(tags, dtype):
    pixels = noise(20, 20, 3, dtype=dtype)
    picture = bmmv.read_picture(png(pixels, tags))
    assert np.array_equal(picture.pixels, pixels)
    assert picture.notices == ()


@pytest.mark.parametrize(
    ("tags", "colour"),
    [
        (gama(1.0), encoded(COLOUR / 255)),
        (chrm((*D65, *PRIMARIES["P3"])), expected("P3")),
        (gama(1 / 1.8) + chrm((*D65, *PRIMARIES["2020"])), expected("2020", 1.8)),
        (chunk(b"cICP", bytes([12, 13, 0, 1])), expected("P3")),
        (iccp(b"broken") + chrm((*D65, *PRIMARIES["P3"])), expected("P3")),
    ],
    ids=["gamma", "chromaticities", "both", "cICP", "beside a broken profile"],
)
def test_png_colour_tags_are_applied(tags, colour):
    assert centre(png(flat(COLOUR), tags)) == pytest.approx(colour, abs=1)


def test_png_gamma_applies_to_gray():
    picture = bmmv.read_picture(png(flat(64), gama(1.0)))
    assert picture.pixels[8, 8] == pytest.approx(encoded(64 / 255), abs=1)
    assert "converted to sRGB" in picture.notices[0]


@pytest.mark.parametrize(("code", "space"), [(9, "2020"), (12, "P3")])
def test_avif_and_heic_code_points_are_applied(code, space):
    avif = imagecodecs.avif_encode(flat(COLOUR), 100, primaries=code, transfer=13)
    heic = save(flat(COLOUR), "HEIC", color_primaries=code, transfer_characteristics=13)
    assert centre(avif) == pytest.approx(expected(space), abs=2)
    assert centre(heic) == pytest.approx(expected(space), abs=2)


def test_tiff_chromaticities_are_applied():
    ratios = [part for n in (*D65, *PRIMARIES["P3"]) for part in (round(n * 10_000), 10_000)]
    data = tiff(flat(COLOUR), extratags=[(318, "2I", 2, ratios[:4]), (319, "2I", 6, ratios[4:])])
    assert centre(data) == pytest.approx(expected("P3"), abs=1)


@pytest.mark.parametrize(("index", "colour"), [(b"R03", expected("Adobe", 2.2)), (b"R98", COLOUR)])
def test_a_cameras_adobe_rgb_is_known_from_exif_alone(index, colour):
    block = exif((0x8769, 4, 1, struct.pack(">I", 26)))
    block += directory((0xA001, 3, 1, b"\xff\xff"), (0xA005, 4, 1, struct.pack(">I", 56)))
    block += directory((0x0001, 2, 4, index))
    assert centre(save(flat(COLOUR), "JPEG", exif=block)) == pytest.approx(colour, abs=2)


@pytest.mark.parametrize(("transfer", "gray_card", "white"), [(16, 0.38, 0.58), (18, 0.38, 0.75)])
def test_hdr_keeps_its_mid_tones_and_its_highlights_apart(transfer, gray_card, white):
    """The signal levels of an 18% card and of paper white are those of ITU-R BT.2408."""
    signal = (np.array([[gray_card, white, white + 0.1, 1]]) * 65535).astype(np.uint16)
    picture = bmmv.read_picture(png(np.dstack([signal] * 3), chunk(b"cICP", bytes([9, transfer, 0, 1]))))
    levels = picture.pixels[0, :, 1] / 257
    assert levels[0] == pytest.approx(encoded(26 / 203), abs=3)
    assert 215 < levels[1] < levels[2] < levels[3]
    assert "tone-mapped" in picture.notices[0]


@pytest.mark.parametrize("format", ["JPEG", "TIFF"])
def test_cmyk_goes_by_its_profile_or_else_by_plain_arithmetic(format):
    image = Image.new("CMYK", (16, 16), (255, 51, 0, 0))
    assert centre(save(image, format)) == pytest.approx([0, 204, 255], abs=1)
    gray = encoded(((60 + 16) / 116) ** 3)
    assert centre(save(image, format, icc_profile=press_profile())) == pytest.approx([gray] * 3, abs=2)


def test_ycck_jpeg_is_read():
    data = imagecodecs.jpeg8_encode(~flat([255, 51, 0, 51]), 100, colorspace="CMYK", outcolorspace="YCCK")
    assert centre(data) == pytest.approx([0, 163, 204], abs=2)


def test_16_bit_cmyk_keeps_its_depth_and_alpha():
    samples = flat([65535, 13107, 0, 0, 4321], np.uint16)
    data = tiff(samples, photometric="separated", extrasamples=["unassalpha"], planarconfig="contig")
    assert list(centre(data)) == [0, 52428, 65535, 4321]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_lab_is_converted(dtype):
    """L*a*b* 50, -30, 20 under D50 is 70, 132, 84 in sRGB."""
    peak = np.iinfo(dtype).max
    unit = (peak + 1) // 256
    data = tiff(flat([(peak + 1) // 2, peak + 1 - 30 * unit, 20 * unit], dtype), photometric="cielab")
    assert centre(data) * 255 / peak == pytest.approx([70, 132, 84], abs=1.5)
    if dtype == np.uint8:
        assert centre(Image.open(io.BytesIO(data))) == pytest.approx([70, 132, 84], abs=1.5)


@pytest.mark.parametrize(
    ("pixels", "icc"),
    [
        (noise(8, 8, 3), profile("P3")[:200]),
        (noise(8, 8, 3), b"not a profile"),
        (noise(8, 8, 3), press_profile()),
        (noise(8, 8, 3), imagecodecs.cms_profile("gray", whitepoint=D65, gamma=1.8)),
        (noise(8, 8), profile("P3", 1.8)),
    ],
    ids=["cut short", "junk", "CMYK on RGB", "gray on RGB", "RGB on gray"],
)
def test_a_broken_or_unsuitable_profile_is_passed_over(pixels, icc):
    picture = bmmv.read_picture(png(pixels, iccp(icc)))
    assert np.array_equal(picture.pixels, pixels)
    assert picture.notices == IGNORED
