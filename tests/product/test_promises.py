"""The two compatibility promises. Streams are pinned in tests/stream/vectors and tests/papers/vectors."""

import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bmmv
from tests.product.surface import commands, surface
from tests.stream.make_vectors import digest
from tests.support.server import BMMV, clean_environment, photo, serve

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
