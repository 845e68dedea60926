"""`page_markup`, as people's templates use it. The browser tests show its pages."""

import base64

import jinja2
import pytest
from selectolax.lexbor import LexborHTMLParser

import bmmv
from bmmv_server import page_markup
from tests.support.server import photo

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
