"""A start that would expose or remove what another configuration holds is refused."""

import shutil

import pytest

from tests.server.helpers import assert_problem, command, put
from tests.support.server import photo, serve, wait_until


@pytest.fixture
def home(tmp_path):
    """The variables of a user with default stores of their own, and no other setting."""
    return {"XDG_DATA_HOME": str(tmp_path / "data"), "BMMV_GALLERY": ""}


def assert_refused(words, *arguments, env=None):
    done = command("serve", "--port", 0, *arguments, env=env)
    assert (done.returncode, done.stderr.count("\n"), done.stdout) == (1, 1, "")
    assert words in done.stderr


def names(server):
    server.wait_until_idle()
    return sorted(record["name"] for record in server.records())


def test_a_public_server_does_not_take_over_the_default_store_of_a_private_one(home):
    with serve(None, env=home) as private, serve(None, env=home) as twin:
        record = private.upload(photo())
        assert twin.ids() == [record["id"]]
        assert_refused("in use", "--gallery", env=home)
        assert_refused("in use", env=home | {"BMMV_TOKEN": "other"})
    assert_refused("without --gallery", "--gallery", env=home)
    for args in (["--gallery", "--reconfigure"], ["--gallery"]):
        with serve(None, env=home, args=args) as public:
            assert public.visitor.get("/images").status_code == 200


def test_forgetting_the_signing_keys_does_not_publish_a_store(tmp_path):
    with serve(tmp_path, env={"BMMV_SIGNING_KEYS": "key"}):
        assert_refused("BMMV_SIGNING_KEYS", "--store", tmp_path, "--reconfigure")
    assert_refused("holds private pictures", "--store", tmp_path)


def test_two_servers_cannot_undo_each_others_folder(tmp_path, home):
    put(tmp_path / "photos/private/a.png", photo())
    put(tmp_path / "other/b.png", photo(1))
    with serve(None, tmp_path / "photos", env=home) as server:
        assert_refused("--exclude", tmp_path / "photos", "--exclude", "private", env=home)
        assert names(server) == ["private/a.png"]
        server.stop()
    (store,) = tmp_path.glob("data/bmmv/*")
    assert_refused("another folder", tmp_path / "other", "--store", store)
    with serve(store, tmp_path / "other", args=["--reconfigure"]) as server:
        wait_until(lambda: names(server) == ["b.png"], 60)


@pytest.mark.parametrize("store", ["default", "default of the first releases", "named"])
def test_a_renamed_folder_keeps_its_uploads_and_deletions_and_is_still_followed(tmp_path, home, store):
    folder, location = tmp_path / "photos", tmp_path / "store" if store == "named" else None
    for seed, name in enumerate(["kept.png", "deleted.png", "removed.png"]):
        put(folder / name, photo(seed))
    with serve(location, folder, env=home) as server:
        server.upload(photo(9), "upload.png")
        server.client.delete(f"/images/{server.client.get('/from/deleted.png.json').json()['id']}")
        server.wait_until_idle()
        server.stop()
    if "first" in store:
        next(tmp_path.glob("data/bmmv/*/served.json")).unlink()
    folder = folder.rename(tmp_path / "renamed")
    with serve(location, folder, env=home) as server:
        assert names(server) == ["kept.png", "removed.png", "upload.png"]
        assert_problem(server.client.get("/from/deleted.png.json"), 404)
        (folder / "removed.png").unlink()
        wait_until(lambda: names(server) == ["kept.png", "upload.png"], 60)
        kept = server.client.get("/from/kept.png.json").json()["id"]
        assert server.client.get(f"/images/{kept}/original").content == (folder / "kept.png").read_bytes()
        assert server.metric("bmmv_jobs_total") == 0


def test_a_copy_of_a_folder_gets_a_store_of_its_own(tmp_path, home):
    put(tmp_path / "photos/a.png", photo())
    with serve(None, tmp_path / "photos", env=home) as server:
        server.upload(photo(1), "upload.png")
        server.wait_until_idle()
        server.stop()
    with serve(None, shutil.copytree(tmp_path / "photos", tmp_path / "copy"), env=home) as server:
        assert names(server) == ["a.png"]
