import pytest

import bmmv
from bmmv_tools.cli import main
from tests.server.helpers import assert_only_pictures, assert_problem, assert_whole, files_in
from tests.support.server import photo, picture_bytes, serve


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("verified")


@pytest.fixture(scope="module")
def running(store):
    with serve(store) as server:
        yield server


@pytest.fixture
def picture(running):
    yield running.upload(photo(), lossless=True)
    for record in running.records():
        running.client.delete(f"/images/{record['id']}")


@pytest.fixture
def verify(store, capsys):
    return lambda *options: (main(["verify", "--store", str(store), *options]), capsys.readouterr().out)


def blob(store, kind):
    (name,) = files_in(store / kind)
    return store / kind / name


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def cut(path):
    path.write_bytes(path.read_bytes()[:100])


def lose(path):
    path.unlink()


@pytest.mark.parametrize("damage", [flip, cut, lose])
def test_a_damaged_stream_is_found_and_mended_under_a_running_server(running, store, picture, verify, damage):
    assert verify() == (0, "Pictures checked: 1. Faults mended: 0. Faults left: 0.\n")
    damage(blob(store, "streams"))
    served = running.client.get(picture["url"])
    if damage is not flip:
        assert_problem(served, 500, "bmmv verify")
    for _ in range(2):
        status, report = verify("--check")
        assert status == 1
        assert f"{picture['id']} (photo.png): the stream is damaged" in report
    assert verify()[0] == 0
    assert_whole(running, picture)


@pytest.mark.parametrize(("kind", "damage"), [("records", cut), ("records", lose), ("index", lose)])
def test_a_picture_outlives_its_record(running, store, picture, verify, kind, damage):
    damage(blob(store, kind))
    assert running.records() == []
    assert verify("--check")[0] == 1
    assert verify()[0] == 0
    assert running.ids() == [picture["id"]]
    assert_whole(running, picture)
    assert_only_pictures(store, 1)


def test_what_cannot_be_mended_is_said_and_fails(store, picture, verify):
    flip(blob(store, "originals"))
    status, report = verify()
    assert (status, "the original is damaged" in report) == (1, True)
    flip(blob(store, "streams"))
    status, report = verify()
    assert (status, "gone too" in report) == (1, True)


def test_another_encoders_bytes_get_another_url(running, store, picture, verify, monkeypatch):
    real = bmmv.encode_file
    monkeypatch.setattr(bmmv, "encode_file", lambda *files, **options: real(*files, quality=50))
    flip(blob(store, "streams"))
    status, report = verify()
    (mended,) = running.records()
    assert (status, f"mended as {mended['id']}" in report) == (0, True)
    assert_whole(running, mended)
    assert_problem(running.client.get(picture["url"]), 404)
    assert_only_pictures(store, 1)


def test_a_folders_stream_is_mended_from_its_file(tmp_path):
    (tmp_path / "pictures").mkdir()
    (tmp_path / "pictures/a.png").write_bytes(picture_bytes(photo()))
    with serve(tmp_path / "store", tmp_path / "pictures") as server:
        (record,) = server.wait_for_pictures(1)
        flip(blob(tmp_path / "store", "streams"))
        assert main(["verify", "--store", str(tmp_path / "store")]) == 0
        assert_whole(server, record)


def test_a_missing_store_is_not_made(tmp_path, capsys):
    assert main(["verify", "--store", str(tmp_path / "none")]) == 1
    assert "no bmmv store" in capsys.readouterr().err
    assert not (tmp_path / "none").exists()
