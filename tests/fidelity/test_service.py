"""Gamut, HDR and credit through the server and the commands."""

import io
import json

import numpy as np
import pytest
from PIL import Image

import bmmv
from bmmv.imaging import P3_PROFILE
from bmmv_tools.cli import main
from tests.fidelity.pictures import (
    ADOBE,
    CREDIT,
    P3,
    SECRETS,
    SRGB,
    XMP,
    as_pq,
    between,
    hdr_scene,
    levels,
    light,
    profile,
    shown_in_hdr,
    vivid,
)
from tests.reading.making import chunk, distance, save
from tests.server.helpers import assert_problem, put
from tests.support.server import serve, wait_until

PHOTO = save(vivid(), "JPEG", icc_profile=P3_PROFILE, xmp=XMP)
RENDITIONS = [
    *(f"/images/{{}}.{format}?quality=95" for format in ("jpg", "webp", "avif", "png")),
    "/images/{}.png?width=144&height=90&fit=cover&focus=0,0",
    "/iiif/3/{}/full/max/0/default.jpg?",
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("store")) as running:
        yield running


def test_the_record_and_the_viewer_have_the_credit_as_text(server):
    record = server.upload(PHOTO)
    assert (record["attribution"], record["wide_gamut"], record["hdr"]) == (CREDIT, True, False)
    assert all(text in record["credit"] for text in CREDIT.values())
    assert record["bytes"] == len(server.client.get(record["url"]).content) > record["scales"]["1"]
    page = server.client.get(f"/view/{record['id']}").text
    assert ("&lt;b&gt;Ng&lt;/b&gt;" in page, "<b>Ng" in page, "A cup {{ 7*7 }}" in page) == (
        True,
        False,
        True,
    )


@pytest.mark.parametrize("url", RENDITIONS)
def test_a_rendition_has_the_credit_and_is_srgb_unless_p3_is_asked_for(server, url):
    url = url.format(server.upload(PHOTO)["id"])
    plain, wide = (server.client.get(url + query).content for query in ("", "&gamut=p3"))
    in_srgb = levels(light(vivid() / 255) @ between(P3, SRGB))
    for data, icc, expected in ((plain, None, in_srgb), (wide, P3_PROFILE, vivid())):
        image = Image.open(io.BytesIO(data))
        assert (image.info.get("icc_profile") or None) == icc
        assert distance(np.asarray(image)[30:90], expected[30:90]) < 6
        assert bmmv.read_picture(data).credit.as_dict() == CREDIT
        assert not any(secret in data for secret in SECRETS)
    assert_problem(server.client.get(f"{url}&gamut=wide"), 422, "gamut")


def test_hdr_gives_an_ultra_hdr_jpeg_of_the_crop_with_its_credit(server):
    source = as_pq(hdr_scene())
    record = server.upload(source[:33] + chunk(b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + XMP) + source[33:])
    url = f"/images/{record['id']}.jpg?width=96&height=96&fit=cover&focus=0,0"
    data = server.client.get(f"{url}&hdr=1").content
    shown, again = shown_in_hdr(data), bmmv.read_picture(data, keep_colours=True)
    assert record["hdr"]
    assert shown[4:28, 4:44].mean() == pytest.approx(4, rel=0.06) and shown[40:].max() < 0.7
    assert (again.credit.as_dict(), again.gain_map is not None) == (CREDIT, True)
    assert b"hdrgm" not in server.client.get(url).content


@pytest.mark.slow
def test_serving_again_without_metadata_takes_the_credit_away(tmp_path):
    put(tmp_path / "folder/a.jpg", PHOTO)
    with serve(tmp_path / "store", tmp_path / "folder") as server:
        assert server.wait_for_pictures(1)[0]["credit"]
        wait_until(lambda: any((tmp_path / "store").glob("folders/*")))
    with serve(tmp_path / "store", tmp_path / "folder", args=["--no-metadata"]) as server:
        wait_until(lambda: [record["credit"] for record in server.records()] == [None])
        for url in ("/from/a.jpg.bmmv", "/from/a.jpg.jpg", server.upload(PHOTO + b"more")["url"]):
            assert b"Agency" not in server.client.get(url).raise_for_status().content


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_the_commands_give_back_a_lossless_source(tmp_path, capsys, suffix):
    icc, stream, out = profile(ADOBE, 2.2), str(tmp_path / "a.bmmv"), tmp_path / f"out.{suffix}"
    put(tmp_path / "a.webp", save(vivid(), "WebP", icc_profile=icc, xmp=XMP))
    assert not main(["encode", str(tmp_path / "a.webp"), "--lossless"])
    assert not main(["decode", stream, str(out)])
    with Image.open(out) as image:
        assert (image.info["icc_profile"], (np.asarray(image) == vivid()).all()) == (icc, True)
    assert bmmv.read_picture(out).credit.as_dict() == CREDIT
    assert not main(["encode", str(tmp_path / "a.webp"), "--no-metadata", "--force"])
    assert not main(["info", stream, "--json"])
    facts = json.loads(capsys.readouterr().out)
    assert (facts["wide_gamut"], "credit" in facts) == (True, False)


@pytest.mark.parametrize("command", ["site", "export"])
@pytest.mark.slow
def test_no_metadata_leaves_no_credit_in_what_is_made(tmp_path, command):
    (plain := tmp_path / "plain").mkdir()
    (plain / "a.jpg").write_bytes(save(vivid().repeat(4, 0).repeat(4, 1), "JPEG", xmp=XMP))
    (plain / "index.html").write_text("<!doctype html><a href=a.jpg><img src=a.jpg width=60></a>")

    def credited(*flags):
        assert not main(
            [command, str(plain), str(tmp_path / "out"), *flags, *["--enlarge"] * (command == "site")]
        )
        made = (file for file in (tmp_path / "out").rglob("*.*") if file.is_file() and file.name != "a.jpg")
        return {file.suffix for file in made if b"Ng/Agency" in file.read_bytes()}

    assert credited() >= {".bmmv", ".html", ".jpg"}
    assert not credited("--no-metadata")
