"""`bmmv site` on pages that are broken, partial, restricted, compressed or very large."""

import gzip
import re
from pathlib import Path

import imagecodecs
import pytest
from selectolax.lexbor import LexborHTMLParser

from bmmv_pages.rewriter import limits
from bmmv_tools.site import hosts
from tests.cli.sites import PHOTO, streams_of

PAGE = "<!doctype html><title>Trip</title><img src=a.png>"


def elements(page, selector):
    return LexborHTMLParser(Path("out", page).read_bytes().decode("latin-1"), scripting=True).css(selector)


@pytest.mark.parametrize(
    "start",
    [
        "<!doctype html><body>{meta}<img src=a.png>",
        "<!doctype html><img src=a.png>{meta}",
        "<html><head><title>x</title></head><body><p>{meta}<img src=a.png>",
        "<html><head></head>{meta}<body><img src=a.png>",
        "text{meta}<img src=a.png>",
    ],
)
@pytest.mark.parametrize(
    "meta",
    [
        "<meta charset=windows-1251>",
        "<meta http-equiv=Content-Type content='text/html; charset=windows-1251'>",
    ],
)
def test_the_encoding_stays_declared_where_browsers_look_for_it(convert, start, meta):
    convert({"index.html": f"{start.format(meta=meta)}Фото".encode("cp1251"), "a.png": PHOTO})
    assert streams_of("index.html") == [(300, 200)]
    assert re.search(rb"<meta [^>]*charset=windows-1251'?>", Path("out/index.html").read_bytes()[:1024])


@pytest.mark.parametrize("closing", ["", "</body></html>"])
@pytest.mark.parametrize(
    "rest",
    [
        *("<!-- x", "<iframe/>", "<svg>", "<math>", "<textarea>", "<template>", "<noscript>"),
        *("<style>", "<title>", "<xmp>", "<plaintext>", '<a href="x', "<p class=a", "<img src=a.png"),
    ],
)
def test_scripts_run_whatever_the_page_leaves_open(convert, rest, closing):
    convert({"index.html": PAGE, "open.html": PAGE + rest + closing, "a.png": PHOTO})
    running = "script:not(svg *, math *)"
    assert len(elements("open.html", running)) == len(elements("index.html", running)) > 0
    written = Path("out/open.html").read_text()
    assert written.split("<!--bmmv ")[0].endswith(closing or rest)
    # A comment is added only where it stays one.
    assert ("<!--bmmv " in written) == (
        rest in ("<svg>", "<math>") or (rest.endswith(("=a", "png")) and bool(closing))
    )


def test_a_fragment_gains_no_element_and_no_placeholder(convert):
    tile = "<li><img src=/a.png alt=Beach></li>"
    convert({"index.html": PAGE, "more/index.html": tile * 2, "a.png": PHOTO})
    written = Path("out/more/index.html").read_text()
    assert re.findall(r"<\w+", written) == ["<li", "<img"] * 2
    assert streams_of("more/index.html") == [(300, 200)] * 2
    assert len(written) < 700


def with_policy(policy):
    return f'<meta http-equiv=content-security-policy content="{policy}"><img src=a.png>'


@pytest.mark.parametrize(
    ("policy", "need"),
    [
        ("default-src *", "img-src blob: data:"),
        ("script-src 'none'", "script-src 'self'"),
        ("script-src 'unsafe-inline'; worker-src 'self'", "script-src 'self'"),
        ("script-src 'self' 'strict-dynamic' 'nonce-a'", "without 'strict-dynamic'"),
        ("script-src 'self'; script-src-elem cdn.example", "script-src-elem 'self'"),
        ("CONNECT-SRC 'none'; connect-src 'self'", "connect-src 'self'"),
        ("default-src 'none'; script-src 'self'; img-src * blob: data:", "connect-src 'self'"),
        ("child-src 'none'", "worker-src 'self'"),
        ("trusted-types mine", "trusted-types bmmv"),
    ],
)
def test_a_page_whose_policy_bars_streaming_is_left_with_what_it_lacks(convert, policy, need):
    assert need in convert({"index.html": with_policy(policy), "a.png": PHOTO})[1]
    assert Path("out/index.html").read_text() == with_policy(policy)


@pytest.mark.parametrize(
    "policy",
    [
        "default-src 'self'; img-src 'self' blob: data:",
        "script-src https://*.example.org; object-src 'none'",
        "child-src 'none'; worker-src 'self'; trusted-types mine bmmv",
    ],
)
def test_a_page_whose_policy_allows_streaming_is_converted(convert, policy):
    files = {"index.html": with_policy(policy), "a.png": PHOTO}
    assert not convert(files, "--url", "https://www.example.org")[1]
    assert streams_of("index.html") == [(300, 200)]
    assert not elements("index.html", "script:not([src]), style")


@pytest.mark.parametrize("out", ["out", ""])
def test_compressed_copies_hold_the_converted_page(convert, out):
    copies = {
        "index.html.gz": gzip.compress(PAGE.encode()),
        "index.html.br": imagecodecs.brotli_encode(PAGE.encode()),
    }
    convert({"index.html": PAGE, "a.png": PHOTO, **copies}, out=out)
    folder = Path(out or "src")
    assert streams_of("index.html", folder=folder) == [(300, 200)]
    for file in folder / "index.html", *folder.glob("bmmv/*.js"):
        assert gzip.decompress(Path(f"{file}.gz").read_bytes()) == file.read_bytes()
        assert imagecodecs.brotli_decode(Path(f"{file}.br").read_bytes()) == file.read_bytes()


@pytest.mark.parametrize(
    ("filling", "times", "limit"),
    [
        ("<div>", 40_000, "inside one another"),
        ("<div/>", 40_000, "inside one another"),
        ("<br>", 200_000, "200,000 tags"),
        ("<!-- </div> --><div>", 40_000, "inside one another"),
        ("<b id=x><p>x", 900, "200,000 tags"),
        ("words ", 1_400_000, "8 MB"),
    ],
)
def test_a_page_beyond_a_limit_is_copied_and_named(convert, filling, times, limit):
    page = PAGE + filling * times
    assert limit in convert({"index.html": page, "a.png": PHOTO})[1]
    assert Path("out/index.html").read_text() == page


def test_a_tag_with_endless_attributes_is_beyond_a_limit_but_a_long_path_is_not():
    words = b" ".join(b"a%d" % number for number in range(20_000))
    assert "attributes" in limits.limit_exceeded_by(b"<p %s>" % words)
    assert not limits.limit_exceeded_by(b'<path d="%s">' % words)


def test_a_source_is_converted_once_however_many_images_follow_it(convert):
    convert({"index.html": "<picture><source srcset=a.png><img src=a.png><img src=a.png>", "a.png": PHOTO})
    assert re.search(r"<source [^>]*>", Path("out/index.html").read_text())[0].count("data-bmmv=") == 1


def test_tags_that_need_no_end_do_not_count_as_depth(convert):
    page = f"{PAGE}<ul>{'<li><p>x<br>' * 2000}</ul><svg>{'<path/>' * 2000}</svg>"
    assert not convert({"index.html": page, "a.png": PHOTO})[1]
    assert streams_of("index.html") == [(300, 200)]


@pytest.mark.parametrize("attribute", ["width={}", "style=width:{}px", "sizes={}px", "srcset='a.png {}w'"])
def test_a_number_that_no_screen_has_is_passed_over(convert, attribute):
    convert({"index.html": f"<img src=a.png {attribute.format('9' * 400)}>", "a.png": PHOTO})
    assert streams_of("index.html") == [(300, 200)]


def test_what_hosts_would_refuse_is_named(convert, monkeypatch):
    assert not convert({"index.html": PAGE, "a.png": PHOTO})[1]
    monkeypatch.setattr(hosts, "_HOST_FILES", 3)
    monkeypatch.setattr(hosts, "_HOST_FILE_BYTES", next(Path("out").glob("*.bmmv")).stat().st_size - 1)
    notices = convert({"web.config": "<configuration/>"})[1]
    assert re.search(r"\.bmmv is .* MiB", notices)
    assert "files, and Cloudflare Pages takes 3" in notices
    assert '<mimeMap fileExtension=".bmmv"' in notices
    assert Path("out/web.config").read_text() == "<configuration/>"
