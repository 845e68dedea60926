"""`bmmv site`: what it finds, what it leaves, and what it writes. The browser tests show its pages."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw
from selectolax.lexbor import LexborHTMLParser

from tests.cli.sites import OTHER, PHOTO, contents, streams_of
from tests.support.server import photo, picture_bytes

ADDED = re.compile(
    rb'<script data-cfasync.*?</script>|<!--bmmv .*?-->|<link rel="(module)?preload"[^>]*>'
    rb'| loading="Lazy" data-bmmv-loading=""| data-bmmv(-for)?="[^"]*"',
    re.DOTALL,
)


def test_it_finds_pictures_however_a_page_names_them(build):
    tags = [
        "<img src=../../img/a.png>",
        "<IMG\nSRC = '/img/a.png?v=2#top'/>",
        '<img src="  ../../img/caf%C3%A9%20&amp;%20co.png ">',
        '<img src="../../img/café & co.png">',
        r'<img src="..\..\img\a.png">',
        '<img src=/img/a.png srcset="/img/a,b.png 900w" sizes=50vw>',
        '<picture><source media="(min-width:9px)" srcset="/img/a,b.png 2x"><img src=/img/a.png></picture>',
    ]
    pictures = {"img/a.png": PHOTO, "img/café & co.png": PHOTO, "img/a,b.png": OTHER}
    _, complaints = build(
        {"2026/post/index.html": "".join(tags), "base.htm": "<base href=img/><img src=a.png>", **pictures}
    )
    assert streams_of("2026/post/index.html") == [(300, 200)] * 5 + [(240, 240)] * 2 + [(300, 200)]
    assert streams_of("base.htm", "/any/path/") == [(300, 200)]
    assert not complaints


def test_a_site_that_was_built_for_a_path_or_names_its_own_host_works(build):
    build({"index.html": "<img src=/blog/img/a.png>", "img/a.png": PHOTO})
    assert streams_of("index.html", "/blog/") == [(300, 200)]
    build({"index.html": "<img src=https://example.org/blog/img/a.png>"}, "--url", "https://example.org/blog")
    assert streams_of("index.html", "https://example.org/blog/") == [(300, 200)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "windows-1251", "shift_jis"])
@pytest.mark.slow
def test_everything_else_in_a_page_stays_as_it_was_in_any_encoding(build, encoding):
    declared = "utf-8" if "utf" in encoding else encoding
    page = (
        f"<!DOCTYPE html>\r\n<html><head><meta charset={declared}>"
        f"<title>Фото <img src=фото.png></title></head>\r\n"
        "<body><!-- <img src=фото.png> --><script>x = '<img src=фото.png>'</script>"
        "<textarea><img src=фото.png></textarea><noscript><img src=фото.png></noscript>"
        "<p title='<img src=фото.png>'>Я&nbsp;<b><i>x</b></i><img  alt=Я src=фото.png ></body></html>\r\n"
    )
    build({"index.html": page.encode(encoding), "фото.png": PHOTO})
    written = Path("out/index.html").read_bytes().decode(encoding)
    assert len(re.findall(r'<img[^>]* data-bmmv="', written)) == 1
    assert ADDED.sub(b"", written.encode()).decode() == page


def test_what_it_cannot_improve_it_leaves_and_counts(build):
    drawing = Image.new("RGB", (1200, 800), "white")
    for row in range(50):
        ImageDraw.Draw(drawing).text((20, 16 * row), f"Line {row} of a window full of text. " * 6, "black")
    frames = [Image.fromarray(photo(seed, 300, 200)) for seed in range(2)]
    pictures = {
        "logo.svg": "<svg xmlns='http://www.w3.org/2000/svg'/>",
        "icon.png": picture_bytes(photo(0, 64, 64)),
        "screen.png": picture_bytes(np.asarray(drawing)),
        "moving.gif": picture_bytes(np.asarray(frames[0]), "GIF", save_all=True, append_images=frames[1:]),
    }
    urls = [*pictures, "https://example.org/a.png", "//example.org/a.png", "data:image/png;base64,AAAA"]
    page = "".join(f'<img src="{url}">' for url in urls) + "<div data-no-bmmv><img src=a.png></div>"
    summary, complaints = build({"index.html": page, "a.png": PHOTO, **pictures})
    assert Path("out/index.html").read_text() == page
    for reason in ("1 SVG", "1 small", "1 line art", "1 animated", "2 remote", "1 inline"):
        assert reason in summary
    assert not complaints


def test_a_missing_or_unreadable_picture_is_named_and_the_run_goes_on(build):
    page = "<img src=gone.png><img src=cut.png><img src=text.jpg><img src=../../etc/passwd><img src=a.png>"
    summary, complaints = build(
        {"index.html": page, "cut.png": PHOTO[:9000], "text.jpg": "words", "a.png": PHOTO}
    )
    assert all(name in complaints for name in ("gone.png", "cut.png", "text.jpg", "etc/passwd"))
    assert "4 problems" in summary
    assert streams_of("index.html") == [(300, 200)]


@pytest.mark.slow
def test_a_second_run_encodes_only_what_changed_and_the_source_is_only_read(build):
    build({"index.html": "<img src=a.png><img src=b.png>", "a.png": PHOTO, "b.png": OTHER, "old.txt": "x"})
    source, first = contents("src"), contents("out")
    assert "0 encoded, 2 unchanged" in build({})[0]
    assert contents("src") == source
    assert all(first[path] == now for path, now in contents("out").items())

    Path("src/old.txt").unlink()
    Path("out/CNAME").write_text("mine")
    assert "1 encoded, 1 unchanged" in build({"b.png": picture_bytes(photo(3, 240, 240))})[0]
    gone = sorted(path.name.split(".")[0] for path in first.keys() - contents("out").keys())
    assert gone == ["b", "old"]
    assert Path("out/CNAME").exists()
    assert "2 encoded" in build({}, "--quality", "50")[0]


def test_a_strict_site_gets_no_inline_script_or_style(build):
    build({"index.html": "<img src=a.png>", "a.png": PHOTO}, "--csp")
    tree = LexborHTMLParser(Path("out/index.html").read_text())
    assert not tree.css("script:not([src]), style, [style]")
    assert [Path("out", node.attributes["src"]).exists() for node in tree.css("script")] == [True]


def test_a_page_whose_policy_bars_our_pictures_is_left_and_named(build):
    page = "<meta http-equiv=content-security-policy content=\"default-src 'self'\"><img src=a.png>"
    assert "img-src blob: data:" in build({"index.html": page, "a.png": PHOTO})[1]
    assert Path("out/index.html").read_text() == page


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("nowhere out", "no such folder"),
        ("src src/out", "inside the other"),
        ("src mine", "neither empty nor"),
        ("mine out", "no .html page"),
        ("src out --quality 0", "quality"),
        ("", "name the built site"),
        ("src out more", "at most one"),
        ("src --cache src/cache", "outside the folder that is published"),
        ("src out --cache out/cache", "outside the folder that is published"),
        ("src --check http://127.0.0.1:1/", "no folder"),
    ],
)
def test_a_wrong_command_names_its_cause_and_writes_nothing(build, command, line, cause):
    build({"index.html": "<p>"})
    shutil.rmtree("out")
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("mine")
    before = contents(".")
    code, _, complaint = command(f"site {line}")
    assert code
    assert cause in complaint
    assert contents(".") == before


@pytest.mark.slow
def test_it_needs_no_utf_8_locale(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("src").mkdir()
    Path("src/café.png").write_bytes(PHOTO)
    Path("src/index.html").write_bytes("<meta charset=utf-8><img src=café.png>".encode())
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    subprocess.run([Path(sys.executable).with_name("bmmv"), "site", "src", "out"], check=True)
    assert streams_of("index.html") == [(300, 200)]
