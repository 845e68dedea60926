import os
import shutil

import pytest
from PIL import Image

from tests.server.helpers import assert_problem, assert_whole, command, files_in, put
from tests.support.server import photo, picture_bytes, serve, wait_until


def by_name(server):
    return {record["name"]: record for record in server.records()}


def state_of(folder):
    return {path: (path.lstat().st_mtime_ns, path.lstat().st_size) for path in [folder, *folder.rglob("*")]}


def test_a_mixed_folder_is_served_reported_on_never_written_to_and_encoded_once(tmp_path):
    folder, env = tmp_path / "pictures", {"XDG_DATA_HOME": str(tmp_path / "data"), "HOME": str(tmp_path)}
    good = ["a.png", "旅行/夏/海.jpg", "صورة #1?%20.png", "no extension"]
    for seed, name in enumerate(good):
        put(folder / name, photo(seed))
    put(folder / os.fsdecode(b"latin\xe9\n.png"), photo(5))
    put(
        folder / "film.gif",
        picture_bytes(photo(6), "GIF", save_all=True, append_images=[Image.fromarray(photo(7))]),
    )
    put(folder / "cut.png", picture_bytes(photo(8))[:4000])
    put(folder / "notes.txt", b"some words\n")
    put(folder / ".hidden/b.png", photo(9))
    put(tmp_path / "outside/secret.png", photo(10))
    (folder / "link.png").symlink_to(tmp_path / "outside/secret.png")
    (folder / "linked folder").symlink_to(tmp_path / "outside")
    os.mkfifo(folder / "pipe.png")
    before = state_of(folder)

    with serve(None, folder, env=env) as server:
        server.wait_until_idle()
        records = by_name(server)
        assert set(records) == {*good, "film.gif", "latin\ufffd\ufffd.png"}
        assert "first" in records["film.gif"]["notices"][0]
        for name in ("cut.png", "notes.txt", "link.png", "linked folder"):
            assert server.log().count(f"Skipped {name}: ") == 1
        assert "/8] a.png: 96x64" in server.log()
        assert "6 pictures added, 4 skipped." in server.log()
        for name in good:
            assert_whole(server, records[name])
            original = server.client.get(f"/images/{records[name]['id']}/original")
            assert original.content == (folder / name).read_bytes()
        assert server.client.delete(f"/images/{records.pop('a.png')['id']}").status_code == 204
        assert server.stop() == 0

    with serve(None, folder, env=env) as server:
        server.wait_until_idle()
        assert by_name(server) == records
        assert server.metric('bmmv_jobs_total{outcome="done"}') == 0
    assert state_of(folder) == before
    assert "Pictures checked: 5. Faults mended: 0." in command("verify", folder, env=env).stdout


@pytest.mark.slow
def test_changes_to_the_folder_appear_while_the_server_runs(tmp_path):
    folder = tmp_path / "pictures"
    for seed, name in enumerate(["changed.png", "removed.png", "renamed.png", "uploaded.png", "swapped.png"]):
        put(folder / name, photo(seed))
    put(folder / "copying.png", picture_bytes(photo(5))[:4000])
    with serve(folder / "store", folder) as server:
        server.wait_until_idle()
        old = by_name(server)
        assert server.upload(photo(3), "uploaded.png")["id"] == old["uploaded.png"]["id"]

        put(folder / "new/added.png", photo(6))
        put(folder / "changed.png", photo(7, 50, 40))
        put(folder / "copying.png", photo(5))
        (folder / "renamed.png").rename(folder / "new/name.png")
        for name in ("removed.png", "uploaded.png", "swapped.png"):
            (folder / name).unlink()
        put(tmp_path / "secret.png", photo(8))
        (folder / "swapped.png").symlink_to(tmp_path / "secret.png")
        assert_problem(server.client.get(f"/images/{old['swapped.png']['id']}/original"), 404)

        names = ["changed.png", "copying.png", "new/added.png", "new/name.png", "uploaded.png"]
        wait_until(
            lambda: (
                sorted(r["name"] for r in server.records()) == names
                and by_name(server)["changed.png"]["width"] == 50
            )
        )
        new = by_name(server)
        assert new["new/name.png"]["id"] == old["renamed.png"]["id"]
        for name, seed in [("new/name.png", 2), ("uploaded.png", 3)]:
            assert server.client.get(f"/images/{new[name]['id']}/original").content == picture_bytes(
                photo(seed)
            )
        assert "Skipped store" not in server.log()


@pytest.mark.slow
def test_a_folder_that_cannot_be_read_keeps_its_pictures(tmp_path):
    put(tmp_path / "pictures/a.png", photo())
    with serve(tmp_path / "store", tmp_path / "pictures") as server:
        records = server.wait_for_pictures(1)
        (tmp_path / "pictures").rename(tmp_path / "away")
        wait_until(lambda: "No such file" in server.log())
        shutil.copytree(tmp_path / "away", tmp_path / "pictures")
        put(tmp_path / "pictures/b.png", photo(1))
        assert records[0] in server.wait_for_pictures(2)
        assert "Removed" not in server.log()


@pytest.mark.slow
def test_the_demo_photographs_are_credited(tmp_path):
    with serve(tmp_path, args=["--demo", "--workers", "1"]) as server:
        server.wait_until_idle()
        records = server.records()
        assert len(records) == 8
        assert all(record["credit"] for record in records)
        assert "Rachel Michetti" in server.client.get("/").text


@pytest.mark.parametrize(
    ("arguments", "env", "words"),
    [
        (["{tmp}/nowhere"], {}, "no such folder"),
        (["{tmp}"], {"XDG_DATA_HOME": "{tmp}/data", "HOME": "{tmp}"}, "--store"),
        (["--store", "ftp://x"], {}, "s3://"),
        (["--store", "{tmp}/later"], {}, "format 99"),
        (["--store", "{tmp}/later/format.json"], {}, "Not a directory"),
        (["--workers", "0"], {}, "--workers"),
        ([], {"BMMV_MAX_BYTES": "much"}, "BMMV_MAX_BYTES"),
        (["--port", "{port}"], {}, "already in use"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_server_that_cannot_start_says_why_in_one_line(server, tmp_path, arguments, env, words):
    put(tmp_path / "later/format.json", b'{"version": 99}')
    facts = {"tmp": tmp_path, "port": server.port}
    env = {name: value.format(**facts) for name, value in env.items()}
    result = command("serve", "--port", "0", *(argument.format(**facts) for argument in arguments), env=env)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert words in result.stderr
    assert files_in(tmp_path) == ["later/format.json"]


def test_a_path_gives_a_new_file_at_once_and_after_a_delete_what_is_there_now(tmp_path):
    (folder := tmp_path / "pictures").mkdir()
    put(tmp_path / "secret.png", photo(9))
    (folder / "link.png").symlink_to(tmp_path / "secret.png")
    with serve(tmp_path / "store", folder) as server:
        for width in (30, 40):
            put(folder / "a/b.png", photo(0, width))
            assert server.client.get("/from/a/b.png.json").json()["width"] == width
            assert server.client.delete("/from/a/b.png").status_code == 204
        (folder / "a/b.png").unlink()
        for path in ("a/b.png", "a", "link.png", "..%2Fsecret.png", "a" * 300):
            assert_problem(server.client.get(f"/from/{path}.bmmv"), 404)
