"""The server's pages, its records and an export carry the placeholders that a converted site does."""

import re

import pytest
import skimage.data

import bmmv
from bmmv_server import page_markup
from bmmv_tools.cli import main
from tests.support.server import photo, serve

# A busy server sends a page without the placeholders that are late.
PATIENT = {"bmmv_server.web.routes.site._PATIENCE_SECONDS": 50}


def longest_placeholder(page):
    return max(map(len, re.findall(r"(?:AAAA|Ukl)[\w+/]+", page)))


@pytest.mark.slow
def test_a_hero_gets_as_long_a_placeholder_by_every_way(tmp_path):
    (source := tmp_path / "source").mkdir()
    bmmv.write_png(skimage.data.coffee(), source / "hero.png")
    assert main(["export", str(source), str(tmp_path / "export"), "--workers", "1"]) == 0
    (source / "index.html").write_text("<!doctype html><img src=hero.png width=1000>")
    assert main(["site", str(source), str(tmp_path / "site"), "--cache", str(tmp_path / "cache")]) == 0
    pages = {way: (tmp_path / way / "index.html").read_text() for way in ("site", "export")}
    with serve(tmp_path / "store", constants=PATIENT) as server:
        record = server.upload(source / "hero.png")
        pages["gallery"] = server.client.get("/").text
        pages["viewer"] = server.client.get(f"/view/{record['id']}").text
        for way, one in [("upload", record), ("listing", server.records()[0])]:
            markup = page_markup([one], width=1000)
            pages[way] = markup.pictures[0].attributes
        small = page_markup([record], width=1000, inline=False).pictures[0].attributes
    lengths = {way: longest_placeholder(page) for way, page in pages.items()}
    assert lengths["site"] > 2000
    assert longest_placeholder(small) < lengths["upload"]
    assert lengths == pytest.approx(dict.fromkeys(pages, lengths["site"]), rel=0.1)


@pytest.mark.slow
def test_they_are_in_neither_the_store_nor_later_pages_of_the_listing(tmp_path):
    with serve(tmp_path) as server:
        older, newer = (server.upload(photo(seed, 300, 240)) for seed in range(2))
        assert len(older["placeholders"]) > 2
        assert server.client.get(f"/images/{older['id']}").json() == older
        first = server.client.get("/images?limit=1").json()
        assert first["items"] == [newer]
        assert server.client.get(f"/images?cursor={first['next']}").json()["items"][0]["placeholders"] is None
    assert not any(older["placeholders"][-1] in file.read_text() for file in tmp_path.glob("records/*/*"))
