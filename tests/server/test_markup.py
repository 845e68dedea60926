"""`page_markup`, as people's templates use it. The browser tests show its pages."""

import base64
import io

import jinja2
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageSequence, PngImagePlugin
from selectolax.lexbor import LexborHTMLParser

import bmmv
from bmmv_server import page_markup
from tests.support.server import photo, picture_bytes, serve

TEMPLATE = jinja2.Template(
    "{{ page.head }}{% for one in page.pictures %}<img {{ one.attributes }}>{% endfor %}",
    autoescape=True,
)


@pytest.fixture(scope="module")
def record():
    preview = base64.b64encode(bmmv.encode(photo(1, 300, 200))[:1024]).decode()
    return {"url": "/images/a.bmmv", "preview": preview, "placeholder": "AAAA"}


def page_of(records, **options):
    return LexborHTMLParser(TEMPLATE.render(page=page_markup(records, **options)))


@pytest.mark.parametrize(
    ("server", "url", "expected"),
    [
        ("/", "/images/a.bmmv", "/images/a.jpg?scale=1"),
        ("https://x.test/pics", "/images/a.bmmv", "https://x.test/pics/images/a.jpg?scale=1"),
        ("/pics/", "/pics/from/a.png.bmmv?sig=1", "/pics/from/a.png.jpg?scale=1&sig=1"),
    ],
)
def test_each_picture_is_an_ordinary_img_on_the_server(record, server, url, expected):
    image = page_of([record | {"url": url}], server=server, width=150).css_first("img").attributes
    assert (image["src"], image["width"], image["height"]) == (expected, "150", "100")


def test_a_records_text_stays_text(record):
    odd = '"></style><script>alert(1)</script> 写真'
    page = page_of([record | {"url": f"/from/{odd}.bmmv"}, record | {"placeholder": odd}], nonce=odd)
    assert len(page.css("img")) == 2
    assert [node.attributes["nonce"] for node in page.css("script, [rel=modulepreload]")] == [odd] * 3


def test_the_loader_is_a_file(record):
    assert page_of([record]).css_first("script").attributes["data-loader"].startswith("/static/")


@pytest.mark.parametrize(
    ("records", "options", "cause"),
    [
        ([{"id": "a"}], {}, "not a picture's record"),
        ([], {"width": 0}, "width"),
        ([], {"width": [9]}, "one item for each"),
        ([{}], {"width": ["9"]}, "not '9'"),
    ],
)
def test_bad_input_names_its_cause(records, options, cause):
    with pytest.raises(bmmv.OptionError, match=cause):
        page_markup(records, **options)


def test_a_pair_is_one_box_for_all_and_style_is_left_to_the_template(record):
    page = page_of([record, record], width=(96, 64))
    boxes = [(node.attributes["width"], node.attributes["height"]) for node in page.css("img:not([style])")]
    assert boxes == [("96", "64")] * 2
    selector, _, rule = page.css_first("style").text().partition("{")
    assert (len(page.css(selector)), rule) == (2, "aspect-ratio:96/64;object-fit:cover}")


def test_enlarge_names_the_viewer_and_gives_each_picture_a_link(record):
    markup = page_markup([record], width=50, enlarge=True)
    link = LexborHTMLParser(f"<a {markup.pictures[0].link}>").css_first("a").attributes
    assert (link["href"], link["data-bmmv"].split()[0]) == ("/images/a.jpg?scale=1", "/images/a.bmmv")
    assert 'data-viewer="/static/viewer.js' in markup.head


def test_animations_and_charts_keep_every_frame_and_pixel_and_lose_their_metadata(tmp_path):
    def frames_of(data):
        return [
            np.asarray(one.convert("RGB")) for one in ImageSequence.Iterator(Image.open(io.BytesIO(data)))
        ]

    chart, text = Image.new("RGB", (900, 600), "white"), PngImagePlugin.PngInfo()
    text.add_text("Author", "secret")
    for row in range(30):
        ImageDraw.Draw(chart).text((20, 18 * row), f"Line {row} of a chart. " * 6, "black")
    moving = {"save_all": True, "append_images": [Image.fromarray(photo(2, 200, 200))]}
    files = {
        "chart.png": picture_bytes(np.asarray(chart), pnginfo=text),
        "moving.gif": picture_bytes(photo(1, 200, 200), "GIF", comment="secret", loop=0, **moving),
        "moving.webp": picture_bytes(photo(1, 200, 200), "WEBP", xmp=b"secret", **moving),
        "moving.png": picture_bytes(photo(1, 200, 200), pnginfo=text, **moving),
    }
    with serve(tmp_path / "store") as server:
        for name, data in files.items():
            image = page_of([server.upload(data, name)]).css_first("img:not([data-bmmv])")
            shown = server.visitor.get(image.attributes["src"]).content
            assert b"secret" in data
            assert b"secret" not in shown
            assert len(shown) < len(data)
            assert np.array_equal(frames_of(shown), frames_of(data))
        photograph = server.upload(picture_bytes(photo(1, 300, 200)), "photo.png")
        assert server.visitor.get(f"/images/{photograph['id']}.plain").status_code == 404
