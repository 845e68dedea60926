"""Credit goes from EXIF, IPTC and XMP into the stream, and nothing else does."""

import pytest
from PIL import Image

import bmmv
from tests.fidelity.pictures import CREDIT, SECRETS, XMP, box, vivid, xmp_of
from tests.reading.making import chunk, iptc_segment, png, save, segment, tiff

PIXELS = vivid()[:32, :32]


def exif_of(**tags):
    exif = Image.Exif()
    exif.update({Image.ExifTags.Base[name]: value for name, value in tags.items()})
    return exif.tobytes()


def jpeg_with_iptc(datasets, **options):
    return save(PIXELS, "JPEG", extra=iptc_segment(datasets), **options)


FILES = {
    **{name: lambda name=name: save(PIXELS, name, xmp=XMP) for name in ("JPEG", "WebP", "AVIF", "HEIC")},
    "PNG": lambda: png(PIXELS, after=chunk(b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + XMP)),
    "TIFF": lambda: tiff(PIXELS, extratags=[(700, 1, len(XMP), XMP)]),
    "JPEG XL": lambda: save(PIXELS, "JPEG XL", usecontainer=True) + box(b"xml ", XMP),
    "JPEG 2000": lambda: save(PIXELS, "JPEG 2000") + box(b"xml ", XMP),
}


@pytest.mark.parametrize("format", FILES)
def test_xmp_gives_all_five_and_no_place_or_serial_number(format):
    data = bmmv.encode(FILES[format]())
    assert bmmv.Extras(data).credit.as_dict() == bmmv.describe(data)["credit"] == CREDIT
    assert not any(secret in data for secret in SECRETS)


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WebP", "AVIF", "HEIC"])
def test_exif_gives_the_creator_and_copyright_but_never_a_description(format):
    leak = '{"user":"zoe","lat":51.48,"lon":0.0}'
    exif = exif_of(Artist="Zoë".encode(), Copyright=b"\xa9 Zo\xeb\0", ImageDescription=leak, Make="Acme")
    assert bmmv.read_picture(save(PIXELS, format, exif=exif)).credit == bmmv.Credit("Zoë", "© Zoë")


DC = "http://purl.org/dc/elements/1.1/"


@pytest.mark.parametrize(
    ("properties", "datasets", "caption"),
    [
        ({"description": "mum", "title": "Red door"}, [(120, b"Caption")], "mum"),
        ({"description": " ", "title": "Red door"}, [(120, b"Caption")], "Caption"),
        ({"title": "Red door"}, [(5, b"Title")], "Red door"),
        ({}, [(105, b"Headline"), (5, b"Title")], "Title"),
        ({}, [(105, b"Headline")], "Headline"),
    ],
)
def test_a_description_comes_before_a_title_and_a_title_before_a_headline(properties, datasets, caption):
    file = jpeg_with_iptc(datasets, xmp=xmp_of(DC, **properties))
    assert bmmv.read_picture(file).credit.description == caption


@pytest.mark.parametrize(
    "prefix", [b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0" + bytes(40)]
)
def test_a_second_xmp_segment_adds_to_the_first(prefix):
    other = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">' + xmp_of(DC, rights="", format="x") + b"</x:xmpmeta>"
    for first, second in ((XMP, other), (other, XMP)):
        file = save(PIXELS, "JPEG", xmp=first, extra=segment(0xE1, prefix + second))
        assert bmmv.read_picture(file).credit.as_dict() == CREDIT


def test_iptc_comes_before_exif_field_by_field():
    datasets = [(80, b"Ann"), (80, b"Bj\xf6rn"), (110, b"Agency"), (90, b"Greenwich")]
    credit = bmmv.read_picture(
        jpeg_with_iptc(datasets, exif=exif_of(Artist="Owner", Copyright="Ann's"))
    ).credit
    assert credit == bmmv.Credit("Ann, Björn", "Ann's", "Agency")


@pytest.mark.parametrize(
    "file",
    [
        save(PIXELS, "JPEG", exif=exif_of(Artist="   ", ImageDescription="OLYMPUS DIGITAL CAMERA   ")),
        tiff(PIXELS, description="Aperio Image Library|ScanScope ID = SS1302"),
        tiff(PIXELS, description="Scanned by Ann at home"),
        png(PIXELS, chunk(b"tEXt", b"Description\0lat 51.48")),
        save(PIXELS, "JPEG", xmp=XMP[:500]),
        save(PIXELS, "JPEG", xmp=b'<!DOCTYPE a [<!ENTITY b "c">]>' + XMP.replace(b"Agency", b"&b;")),
    ],
    ids=[
        "a camera's filler",
        "a scanner's settings",
        "TIFF's description",
        "PNG's description",
        "cut XMP",
        "an entity",
    ],
)
def test_what_is_no_credit_costs_nothing(file):
    assert not bmmv.info(bmmv.encode(file)).has_sections


def test_texts_are_single_bounded_lines_and_a_licence_is_a_web_address():
    credit = bmmv.Credit("a\r\nb\0", licence="javascript:alert(1)", description="x" * 9999)
    assert (credit.creator, credit.licence, len(credit.description)) == ("a b", "", 2000)


def test_without_metadata_the_stream_is_that_of_a_bare_file():
    assert bmmv.encode(FILES["PNG"](), metadata=False) == bmmv.encode(PIXELS)


@pytest.mark.parametrize(("budget", "kept"), [(1000, True), (300, False)])
def test_a_budget_covers_the_credit_or_leaves_it_out(budget, kept, tmp_path):
    encoded = bmmv.encode_file(FILES["PNG"](), path := tmp_path / "a.bmmv", max_bytes=budget)
    assert 0.9 * budget < path.stat().st_size <= budget
    assert (bool(bmmv.Extras(path).credit), not encoded.notices) == (kept, kept)
