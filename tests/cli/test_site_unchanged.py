"""`bmmv site` leaves, and names, whatever would not work as before. Its fallbacks fit what CSS shows."""

import base64
import hashlib
from pathlib import Path

import pytest

from bmmv_pages.rewriter import Page
from tests.cli.sites import PHOTO, streams_of

PAGE = "<!doctype html><img src=a.png>"
CSS = "p{background:url(a.png)}"
REGISTER = "<!doctype html><script>navigator.serviceWorker.register({})</script>"
OFFLINE = "onfetch = event => event.respondWith(caches.match(event.request))"


def spelled(text, algorithm, in_hex=False):
    digest = hashlib.new(algorithm, text.encode())
    return digest.hexdigest() if in_hex else f"{algorithm}-{base64.b64encode(digest.digest()).decode()}"


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"page.html": "<html amp><script src=v0.js></script><amp-img src=a.png>"}, "AMP"),
        ({"page.html": "<html \u26a14email><img src=a.png>"}, "AMP"),
        ({"ngsw.json": f'{{"/page.html": "{spelled(PAGE, "sha1", True)}"}}'}, "digest in ngsw.json"),
        ({"list.js": f'[{{revision:"{spelled(PAGE, "md5", True)}"}}]'}, "digest in list.js"),
        ({"assets.js": spelled(PAGE, "sha384").replace("/", "\\/")}, "digest in assets.js"),
        ({"home.html": REGISTER.format("'sw.js'"), "sw.js": OFFLINE}, "offline use by sw.js"),
        ({"home.html": REGISTER.format("url"), "sw.js": "importScripts('workbox-sw.js')"}, "offline use"),
        ({"home.html": REGISTER.format("'js/sw.js', {scope: '/'}"), "js/sw.js": OFFLINE}, "offline use"),
    ],
)
def test_a_page_that_something_depends_on_is_left_and_named(convert, files, reason):
    files = {"index.html": f"{PAGE}Home", "page.html": PAGE, "a.png": PHOTO} | files
    summary, _ = convert(files)
    assert Path("out/page.html").read_text() == files["page.html"]
    assert any(reason in line and "page.html" in line for line in summary.splitlines())


@pytest.mark.parametrize(
    "files",
    [
        {"home.html": REGISTER.format("'sw.js'"), "sw.js": "onpush = event => show(event.data)"},
        {"home.html": REGISTER.format("'app/sw.js'"), "app/sw.js": OFFLINE},
        {"sw.js": OFFLINE},
    ],
)
def test_a_worker_that_keeps_nothing_of_a_page_does_not_hold_it_back(convert, files):
    convert({"index.html": PAGE, "a.png": PHOTO} | files)
    assert streams_of("index.html") == [(300, 200)]


def test_a_worker_can_be_overruled(convert):
    files = {"index.html": PAGE, "a.png": PHOTO, "home.html": REGISTER.format("'sw.js'"), "sw.js": OFFLINE}
    convert(files, "--ignore-service-worker")
    assert streams_of("index.html") == [(300, 200)]


@pytest.mark.parametrize("body", [f"<style>{CSS}</style><p>", "<p style=background:url(a.png)>"])
@pytest.mark.parametrize("where", ["meta", "_headers", "--csp"])
def test_css_that_a_policy_allows_by_its_digest_stays_and_pictures_still_stream(convert, body, where):
    policy = f"style-src '{spelled(CSS if CSS in body else 'background:url(a.png)', 'sha256')}'"
    meta = f'<meta http-equiv=content-security-policy content="{policy}">' * (where == "meta")
    files = {"index.html": f"<!doctype html>{meta}{body}<img src=a.png>", "a.png": PHOTO}
    convert(files | {"_headers": policy * (where == "_headers")}, *["--csp"] * (where == "--csp"))
    assert body in Path("out/index.html").read_text()
    assert streams_of("index.html") == [(300, 200)]


def test_a_sheet_stays_if_its_digest_is_listed_but_not_if_it_is_only_named_by_it(convert):
    named = f"a.{spelled(CSS + ' ', 'sha256', True)}.css"
    page = f"<link rel=stylesheet href=a.css><link rel=stylesheet href={named}><p>"
    convert(
        {
            "index.html": page,
            "a.css": CSS,
            named: f"{CSS} ",
            "sri.json": spelled(CSS, "sha512"),
            "a.png": PHOTO,
        }
    )
    assert ["bmmv" in Path("out", name).read_text() for name in ("a.css", named)] == [False, True]


@pytest.mark.parametrize(
    ("css", "attributes", "width"),
    [
        ("img{width:200px}", "", 200),
        ("img{width:100%}", "width=50", 1280),
        ("main img{width:10rem} img{width:90%}", "", 160),
        ("img{width:300px!important}", "style=width:10px", 300),
        ("img{height:100px}", "", 150),
        ("img{width:100px;height:100px;object-fit:cover}", "", 150),
        ("body{max-width:600px} img{max-width:50%}", "width=3000", 300),
        ("main{display:grid;grid-template-columns:repeat(4,1fr)} img{width:100%}", "", 320),
        ("main{grid-template-columns:repeat(auto-fill,minmax(150px,1fr))} img{width:100%}", "", 200),
        ("img{width:100%} @media (min-width:700px){a{width:20%}} @media print{img{width:1px}}", "", 400),
        ("main{width:100px} img{width:100%;position:absolute}", "", 1280),
        ("main{width:500px} img{max-width:100%;width:calc(1px * var(--n))} a:nonsense{width:1px}", "", 500),
        ("main{width:100px}", "", float("inf")),
    ],
)
def test_the_width_that_css_gives_a_picture_is_estimated(css, attributes, width):
    page = Page(f"<style>{css}</style><main><a><img src=a.png {attributes}>".encode())
    (extent,) = page.extents(lambda url: []).values()
    assert extent.width_of(3000, 2000) == pytest.approx(width)


def test_a_picture_that_a_linked_sheet_makes_small_gets_a_small_fallback(convert):
    page = "<link rel=stylesheet href=a.css><img class=tile src=a.png>"
    convert({"index.html": page, "a.css": "@import 'b.css';", "b.css": ".tile{width:50px}", "a.png": PHOTO})
    (fallback,) = Path("out").glob("a.*.w*.jpg")
    assert 80 <= int(fallback.suffixes[1][2:]) <= 120
    assert f'srcset="{fallback.name}' in Path("out/index.html").read_text()
