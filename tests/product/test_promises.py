"""The two compatibility promises. Streams are pinned in tests/stream/vectors and tests/papers/vectors."""

import base64
import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bmmv
from bmmv_server.sources.folder.manifest import Manifest
from bmmv_tools.cli import main
from tests.product.surface import commands, surface
from tests.stream.make_vectors import digest
from tests.support.server import BMMV, clean_environment, photo, serve, wait_until

HERE = Path(__file__).parent


def test_documented_names_flags_and_routes_stay():
    pinned, present = set((HERE / "surface.txt").read_text().splitlines()), set(surface())
    assert not pinned - present, "programs rely on these; they must keep working"


def test_a_version_1_store_opens_whole(tmp_path):
    store = shutil.copytree(HERE / "store-1", tmp_path / "store")
    expected = json.loads((HERE / "store-1.json").read_text())
    with serve(store) as server:
        for found, (record, samples, original) in zip(server.records(), expected, strict=True):
            assert found.items() >= record.items()
            assert digest(bmmv.decode(server.client.get(record["url"]).content)) == samples
            assert (
                hashlib.sha256(server.client.get(f"/images/{record['id']}/original").content).hexdigest()
                == original
            )
        server.upload(photo())
        assert len(server.records()) == len(expected) + 1
    check = subprocess.run(
        [*BMMV, "verify", "--check", "--store", store], env=clean_environment(), capture_output=True
    )
    assert check.returncode == 0, check.stdout + check.stderr


@pytest.mark.parametrize("has_moved", [False, True])
def test_a_folders_store_from_release_1_keeps_its_links_and_deletions_but_no_private_caption(
    tmp_path, has_moved
):
    """It was written for /photos. The upload and noted.jpg have a position in EXIF's description."""
    old = shutil.copytree(HERE / "folder-store-1", tmp_path / "old")
    store, photos, ids = old / "store", old / "photos", json.loads((old / "ids.json").read_text())
    if not has_moved:
        (store / Manifest.key_for(Path("/photos"))).rename(store / Manifest.key_for(photos))
        for file in store.glob("records/*/*"):
            file.write_text(file.read_text().replace("file:///photos", photos.as_uri()))
    streams = {file.name[:32]: file.read_bytes() for file in store.glob("streams/*/*")}
    assert sum(b"51.48" in stream for stream in streams.values()) == 2
    with serve(store, photos) as server:
        get = server.visitor.get
        for picture, before in streams.items():
            stream, record = get(f"/images/{picture}.bmmv").content, get(f"/images/{picture}").json()
            assert (len(stream), record["sha256"]) == (len(before), hashlib.sha256(stream).hexdigest())
            assert digest(bmmv.decode(stream)) == digest(bmmv.decode(before))
            assert b"51.48" not in stream + base64.b64decode(record["preview"]) + str(record).encode()
            assert get(f"/view/{picture}").status_code == 200
        server.wait_until_idle()
        assert get("/from/2024/noted.jpg.json").json()["credit"] == "Ada Ng"
        wait_until(lambda: get("/from/best/harbour.jpg.json").json()["credit"] == "The harbour at dusk", 30)
        assert get("/from/2024/deleted.jpg.bmmv").status_code == 404
        assert set(server.ids()) == set(ids.values()) - {ids["2024/deleted.jpg"]} == set(streams)
        held = f"/images/{ids['best/held.jpg']}"
        for holder, status in ("user-7", 200), ("user-8", 404):
            server.client.delete(held, params={"holder": holder}).raise_for_status()
            assert get(held).status_code == status
    assert main(["verify", "--check", "--store", str(store)]) == 0


@pytest.mark.parametrize("name", commands())
def test_every_commands_help_has_an_example(name):
    parser = commands()[name]
    assert f"bmmv {name}" in parser.format_help().partition("example:")[2]


@pytest.mark.parametrize(("codec", "loads_them"), [("bmmv", False), ("dct", True)])
def test_the_stream_does_not_load_the_papers_codecs(codec, loads_them):
    code = f"""if True:
        import sys, bmmv, numpy
        data = bmmv.encode(numpy.zeros((16, 16, 3), "uint8"), codec={codec!r})
        bmmv.decode(data), bmmv.describe(data)
        print(any(name.startswith("bmmv._papers") for name in sys.modules))
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == f"{loads_them}\n"
