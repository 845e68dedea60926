"""Gain maps go into a stream's section, and come out as Ultra HDR that libultrahdr reads."""

import struct
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import bmmv
from bmmv.imaging import ultra_hdr
from tests.fidelity.pictures import (
    CREDIT,
    REC_2020,
    SRGB,
    as_pq,
    as_ultra_hdr,
    between,
    hdr_scene,
    heif_with_map,
    profile,
    shown_in_hdr,
    tagged,
    with_second_jpeg,
    xmp_of,
)
from tests.reading.making import directory, exif, orientation_entry, save, segment

ADOBE = xmp_of("http://ns.adobe.com/hdr-gain-map/1.0/", GainMapMax=2, OffsetSDR=0, OffsetHDR=0, hdrgm=1)
APPLE = "http://ns.apple.com/HDRGainMap/1.0/"


def apples_exif():
    """Its two numbers make two stops."""
    ratios = directory((33, 10, 1, (44).to_bytes(4)), (48, 10, 1, (52).to_bytes(4))) + struct.pack(
        ">4i", 3, 2, 1, 1
    )
    block = Image.Exif()
    block.get_ifd(0x8769)[0x927C] = b"Apple iOS\0\0\1MM" + ratios
    return block.tobytes()


FILES = {
    "Ultra HDR": lambda: as_ultra_hdr(hdr_scene()),
    "Adobe's XMP": lambda: with_second_jpeg(ADOBE),
    "Apple's JPEG": lambda: with_second_jpeg(xmp_of(APPLE, HDRGainMapHeadroom=4)),
    "Apple's older JPEG": lambda: with_second_jpeg(xmp_of(APPLE, HDRGainMapVersion=1), exif=apples_exif()),
    "Apple's HEIC": lambda: heif_with_map("HEIC", "auxl"),
    "ISO's HEIC": lambda: heif_with_map("HEIC", "tmap"),
    "AVIF": lambda: heif_with_map("AVIF", "tmap"),
    "PQ": lambda: as_pq(hdr_scene()),
}


def in_hdr(data):
    return shown_in_hdr(ultra_hdr(save(bmmv.decode(data), "JPEG"), bmmv.Extras(data).gain_map()))


@pytest.mark.parametrize("name", FILES)
def test_the_lamp_stays_four_times_white(name, tmp_path):
    encoded = bmmv.encode_file(FILES[name](), path := tmp_path / "a.bmmv", quality=90, keep_depth=False)
    shown, scene = in_hdr(path), hdr_scene()
    assert encoded.notices == ()
    assert shown[8:56, 8:88].mean() == pytest.approx(4, rel=0.06)
    assert shown[80:].mean() == pytest.approx(scene[80:].mean(), rel=0.06)
    assert path.stat().st_size < 1.3 * encoded.header.length


def test_hlg_is_as_bright_as_on_a_screen_of_1000_nits():
    data = bmmv.encode(tagged(np.full((16, 16, 3), 255, np.uint8), 9, 18))
    assert in_hdr(data).mean() == pytest.approx(1000 / 203, rel=0.03)


def test_a_map_turns_with_its_picture_and_follows_a_crop():
    extras = bmmv.Extras(bmmv.encode(with_second_jpeg(ADOBE, exif=exif(orientation_entry(6)))))
    assert extras.gain_map().pixels.shape == (144, 96)
    assert extras.gain_map((8, 8), (136, 8, 48, 80)).pixels.min() > 240
    assert extras.gain_map((8, 8), (0, 0, 100, 288)).pixels.max() < 15


def test_a_map_that_cannot_be_used_costs_only_itself(tmp_path):
    for file in (with_second_jpeg(xmp_of(APPLE, HDRGainMapVersion=1)), with_second_jpeg(ADOBE)[:-150]):
        encoded = bmmv.encode_file(file, tmp_path / "a.bmmv")
        assert (encoded.header.has_sections, "gain map was left out" in encoded.notices[0]) == (False, True)


def test_a_budget_covers_the_map():
    data = bmmv.encode(FILES["Ultra HDR"](), max_bytes=3000)
    assert (2700 < len(data) <= 3000, bmmv.describe(data)["hdr"]) == (True, True)


def test_a_damaged_or_cut_section_loses_only_itself():
    picture = bmmv.read_picture(FILES["PQ"](), keep_colours=True, keep_depth=False)
    data = bmmv.encode(replace(picture, credit=bmmv.Credit(**CREDIT)), lossless=True)
    data = data[: data.rindex(b"BMMSCSUM")]  # With its checksum, any damage is refused.
    starts = [data.index(b"BMMS" + type) for type in (b"CRED", b"GAIN", b"SRCE")]

    def kept(data):
        assert np.abs(bmmv.decode(data, gamut="p3").astype(int) - picture.pixels).max() <= 2
        extras = bmmv.Extras(data)
        return [part is not None for part in (extras.credit, extras.gain_map(), extras.profile)]

    assert kept(data) == [True] * 3
    for number, start in enumerate(starts):
        assert kept(data[: start + 40]) == [other < number for other in range(3)]
        for at in (start + 9, start + 40):
            assert kept(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]) == [k != number for k in range(3)]


@pytest.mark.parametrize("format", ["JPEG", "TIFF"])
def test_a_profile_may_name_pq_in_its_cicp_tag(format):
    icc = bytearray(profile(REC_2020, 2.2))
    entry = icc.index(b"cprt")
    icc[entry : entry + 4], start = b"cicp", int.from_bytes(icc[entry + 4 : entry + 8])
    icc[start : start + 12] = b"cicp" + bytes([0, 0, 0, 0, 9, 16, 0, 1])
    samples = np.rint(imagecodecs.png_decode(as_pq(hdr_scene())) / 257).astype(np.uint8)
    shown = in_hdr(bmmv.encode(save(samples, format, icc_profile=bytes(icc))))
    assert shown[8:56, 8:88].mean() == pytest.approx(4, rel=0.06)


def test_apples_map_has_the_curve_of_rec_709():
    file = with_second_jpeg(xmp_of(APPLE, HDRGainMapHeadroom=4), np.full((96, 144), 64, np.uint8))
    level = bmmv.read_picture(file, keep_colours=True).gain_map.pixels[0, 0]
    assert 4 ** (level / 255) == pytest.approx(1 + 3 * 0.0786, rel=0.005)


@pytest.mark.parametrize(("flags", "space"), [(0x40, SRGB), (0, REC_2020)], ids=["the base's", "the other's"])
def test_a_gain_applies_in_the_colour_space_that_its_file_names(flags, space):
    """The map doubles red alone."""
    fractions = struct.pack(">14I", 0, 1, 1, 1, 0, 1, 1, 1, 1, 1, 0, 1, 0, 1)
    iso = segment(0xE2, b"urn:iso:std:iso:ts:21496:-1\0" + bytes([0, 0, 0, 0, flags]) + fractions)
    red = np.broadcast_to(np.uint8([255, 0, 0]), (96, 144, 3)).copy()
    file = with_second_jpeg(b"", red, {"extra": iso, "icc_profile": profile(REC_2020, 2.2)})
    scene = hdr_scene()[80:].mean(axis=(0, 1))
    expected = scene @ between(SRGB, space) * [2, 1, 1] @ between(space, SRGB)
    assert in_hdr(bmmv.encode(file, quality=95))[80:].mean(axis=(0, 1)) == pytest.approx(expected, abs=0.004)
