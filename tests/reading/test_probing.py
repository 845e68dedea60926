"""When a photograph was taken, and whether a picture moves, from the one reader's headers."""

import imagecodecs
import pytest
from PIL import ExifTags, Image

from bmmv.probing import is_animated, kind_of, time_taken
from tests.fidelity.pictures import box, xmp_of
from tests.reading.making import FORMATS, chunk, iptc_segment, png, quadrants, save

PIXELS = quadrants()
CLOCK, DIGITS = "2021:03:04 05:06:07", "20210304050607000"
PHOTOSHOP = "http://ns.adobe.com/photoshop/1.0/"


def exif(**details):
    block = Image.Exif()
    block[ExifTags.IFD.Exif] = {ExifTags.Base[name]: text for name, text in details.items()}
    return block.tobytes()


def jpeg(**options):
    return save(PIXELS, "JPEG", **options)


@pytest.fixture
def ask(tmp_path):
    def ask(question, data):
        (tmp_path / "photo").write_bytes(data)
        return question(tmp_path / "photo")

    return ask


DATED = exif(DateTimeOriginal=CLOCK)
FILES = {
    **{name: save(PIXELS, name, exif=DATED) for name in ("JPEG", "PNG", "WebP", "AVIF", "HEIC", "TIFF")},
    "a motion photo": save(PIXELS, "HEIC", exif=DATED) + box(b"mpvd", exif(DateTimeOriginal="1999:01:01")),
    "packed in JPEG XL": save(PIXELS, "JPEG XL", usecontainer=True)
    + box(b"brob", b"Exif", imagecodecs.brotli_encode(bytes(4) + DATED[6:])),
    "JPEG 2000": save(PIXELS, "JPEG 2000") + box(b"uuid", b"JpgTiffExif->JP2", DATED[6:]),
    "ImageMagick's PNG": png(
        PIXELS, chunk(b"tEXt", b"Raw profile type exif\0\nexif\n1\n" + DATED.hex().encode())
    ),
    "XMP": jpeg(xmp=xmp_of(PHOTOSHOP, DateCreated="2021-03-04T05:06:07")),
    "IPTC": jpeg(extra=iptc_segment([(55, b"20210304"), (60, b"050607")])),
    "a scan's EXIF": jpeg(exif=exif(DateTimeOriginal="0000:00:00 00:00:00", DateTimeDigitized=CLOCK)),
}


@pytest.mark.parametrize("name", FILES)
def test_the_time_is_found_wherever_it_is_kept(ask, name):
    assert ask(time_taken, FILES[name]) == DIGITS
    assert ask(time_taken, FILES[name][:20]) == ask(time_taken, b"") == ""


@pytest.mark.parametrize(
    ("details", "in_xmp", "expected"),
    [
        (
            {"DateTimeOriginal": CLOCK, "SubsecTimeOriginal": "5", "OffsetTimeOriginal": "-04:00"},
            "",
            "20210304050607500-0400",
        ),
        ({"DateTimeOriginal": CLOCK, "OffsetTimeOriginal": "   :  "}, "", DIGITS),
        ({"DateTimeOriginal": CLOCK}, "2021-03-04T05:06:07+05:30", DIGITS + "+0530"),
        ({"DateTimeOriginal": CLOCK}, "2024-01-01T00:00:00+05:30", DIGITS),
        ({"DateTimeDigitized": CLOCK}, "1975-06", "19750601000000000"),
        ({}, "2021-03-04T05:06Z", "20210304050600000+0000"),
        ({"DateTimeOriginal": "2021:13:45 05:06:07"}, "", ""),
    ],
)
def test_fractions_zones_and_partial_dates(ask, details, in_xmp, expected):
    assert ask(time_taken, jpeg(exif=exif(**details), xmp=xmp_of(PHOTOSHOP, DateCreated=in_xmp))) == expected


@pytest.mark.parametrize("format", ["GIF", "PNG", "WebP", "AVIF", "MPO", "TIFF"])
def test_frames_that_play_are_an_animation_but_pages_are_not(ask, format):
    several = save(PIXELS, format, save_all=True, append_images=[Image.fromarray(~PIXELS)])
    assert ask(is_animated, several) == (format not in ("MPO", "TIFF"))
    assert not ask(is_animated, save(PIXELS, format))


@pytest.mark.parametrize("format", FORMATS)
def test_each_format_is_known_by_its_start(format):
    assert kind_of(save(PIXELS, format)) == format
