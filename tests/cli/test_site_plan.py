"""`bmmv site`: which streams a site gets, and what its pages carry for them."""

import base64
import gzip
import io
import re
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from PIL import Image
from selectolax.lexbor import LexborHTMLParser

from bmmv_pages.suitability import is_line_art
from tests.cli.sites import PHOTO, streams_of
from tests.support.server import picture_bytes

COFFEE = Image.fromarray(skimage.data.coffee())


def coffee(width=600, kind="PNG", **options):
    small = COFFEE.resize((width, width * 2 // 3), Image.Resampling.LANCZOS)
    return picture_bytes(np.asarray(small), kind, **options)


def streams():
    return sorted(Path("out").rglob("*.bmmv"))


def placeholder_widths(page):
    tree = LexborHTMLParser(Path("out", page).read_bytes())
    sharper = dict(re.findall(r"<!--bmmv (\S+) ([\w+/=]+)", Path("out", page).read_text()))
    entries = (node.attributes["data-bmmv"].split() for node in tree.css("[data-bmmv]"))
    texts = (sharper.get(entry[4], entry[6]) for entry in entries)
    return [Image.open(io.BytesIO(base64.b64decode(text))).width for text in texts]


def test_one_stream_serves_every_width_size_and_format_of_a_photograph(build):
    formats = "<picture><source srcset=a.webp type=image/webp><img src=a.png></picture>"
    summary, _ = build(
        {
            "index.html": "<img src=a.png width=390>",
            "narrower.html": "<img src=a.png width=389>",
            "formats.html": formats,
            "sizes.html": '<img src=half.png srcset="half.png 300w, a.png 600w">',
            "a.png": coffee(),
            "half.png": coffee(300),
            "a.webp": coffee(600, "WEBP", quality=98),
        }
    )
    assert len(streams()) == 1
    assert "1 picture made progressive, on 4 of 4 pages" in summary
    assert streams_of("narrower.html") == streams_of("sizes.html") == [(600, 400)]
    assert streams_of("formats.html") == [(600, 400)] * 2


@pytest.mark.slow
def test_what_would_load_more_or_show_another_picture_is_left_and_named(build):
    pages = {
        "responsive.html": '<img src=s.avif srcset="s.avif 400w, l.avif 600w" sizes=50vw>',
        "light.html": "<img src=light.jpg>",
        "mixed.html": '<img srcset="other.png 300w, a.png 600w">',
        "video.html": "<video poster=poster.png></video>",
    }
    pictures = {
        "s.avif": coffee(400, "AVIF", quality=50, speed=9),
        "l.avif": coffee(600, "AVIF", quality=50, speed=9),
        "light.jpg": coffee(300, "JPEG", quality=95),
    }
    summary, _ = build(pages | pictures | {"a.png": coffee(), "other.png": PHOTO, "poster.png": PHOTO})
    assert {name: Path("out", name).read_text() for name in pages} == pages
    assert not streams()
    for reason, names in {
        "compact already": "l.avif, s.avif",
        "lighter without the scripts": "light.jpg",
        "different pictures": "a.png, other.png",
        "or backgrounds": "poster.png",
    }.items():
        assert f"{reason}: {names}\n" in summary


@pytest.mark.slow
def test_a_page_carries_placeholders_for_its_first_round_trip_and_little_script(build):
    tags = "<img src=a.png width=590><img src=b.png width=150>"
    text = np.random.default_rng(0).bytes(14_000).hex()
    mirrored = picture_bytes(np.asarray(COFFEE)[:, ::-1])
    build(
        {
            "index.html": tags,
            "long.html": f"<!doctype html>{tags}{text}",
            "a.png": coffee(),
            "b.png": mirrored,
        }
    )
    short, long = placeholder_widths("index.html"), placeholder_widths("long.html")
    assert short[0] > long[0] > 2 * long[1]
    assert short[0] > 200, "a picture with the room for it gets one of the sizes that are made on demand"
    page = Path("out/index.html").read_bytes()
    assert len(gzip.compress(page)) < 14_600
    assert len(gzip.compress(b"".join(re.findall(rb"<script.*?</script>", page, re.S)))) < 4300


@pytest.mark.slow
def test_a_style_sheet_changes_only_around_its_pictures_and_not_if_a_page_checks_it(build):
    sheet = '/* é */\r\np{background:red url( "a.png" ) 0/cover}\r\nq{background:url(a.png);mask:url(a.png)}'
    files = {"a.png": coffee(), "free.css": sheet, "pinned.css": sheet}
    build(
        files
        | {"index.html": "<link rel=stylesheet href=free.css><p>"}
        | {"pinned.html": "<!doctype html><link rel=stylesheet href=pinned.css integrity=sha256-x><p>"}
    )
    written = Path("out/free.css").read_bytes().decode()
    assert re.subn(r"var\(--bmmv-\w+,(url\(.*?\))\)", r"\1", written) == (sheet, 2)
    assert Path("out/pinned.css").read_bytes().decode() == sheet
    assert "bmmv" not in Path("out/pinned.html").read_text()


def test_a_link_gets_a_stream_only_for_the_viewer(convert):
    files = {
        "index.html": "<!doctype html><script src=box.js></script><a href=a.png>Look</a>",
        "a.png": PHOTO,
    }
    convert(files)
    assert (streams(), Path("out/index.html").read_text()) == ([], files["index.html"])
    convert({}, "--enlarge")
    assert f'<a data-bmmv="{streams()[0].name} ' in Path("out/index.html").read_text()


def test_a_large_picture_that_is_half_flat_is_line_art_only_if_the_rest_is():
    pixels = np.full((1600, 600, 3), 255, np.uint8)
    pixels[1000::20] = 0
    assert is_line_art(pixels, stream_bytes=20_000)
    pixels[1000:] = np.asarray(COFFEE.resize((600, 600)))
    assert not is_line_art(pixels, stream_bytes=20_000)
