"""When it is unclear whether a file is gone, its picture stays, and so does a deletion."""

import shutil
import sys

import pytest

from tests.server.helpers import assert_problem, assert_whole, put
from tests.support.server import BMMV, photo, picture_bytes, serve, wait_until


def names(server):
    return sorted(record["name"] for record in server.records())


def scans_pass(server, folder, count=3):
    """Each scan reports a new symbolic link once."""
    for _ in range(count):
        name = f"link{server.log().count('symbolic')}-{server.port}"
        (folder / name).symlink_to("nowhere")
        wait_until(lambda name=name: f"{name}: symbolic" in server.log())
        (folder / name).unlink()


@pytest.mark.parametrize("mount", ["", "disk"], ids=["the folder", "a subfolder"])
@pytest.mark.slow
def test_an_empty_mount_point_keeps_pictures_and_deletions(tmp_path, mount):
    folder, store, away = tmp_path / "pictures", tmp_path / "store", tmp_path / "away"
    for seed, name in enumerate(["kept.png", "deleted.png", "removed.png"]):
        put(folder / "disk" / name, photo(seed))
    put(folder / "other.png", photo(3))
    with serve(store, folder) as server:
        deleted = server.client.get("/from/disk/deleted.png.json").json()
        server.wait_until_idle()
        server.client.delete(f"/images/{deleted['id']}").raise_for_status()
        records = server.records()
        (folder / mount).rename(away)
        (folder / mount).mkdir()
        scans_pass(server, folder)
        assert server.records() == records
        assert "like an empty mount point" in server.log()
        assert server.stop() == 0
    with serve(store, folder) as server:
        scans_pass(server, folder)
        assert server.records() == records
        assert "like an empty mount point" in server.log()
        assert server.client.get("/from/disk/kept.png.bmmv").status_code == 200

        # As after a restore from a backup, the files have new inodes and times.
        shutil.copytree(away, folder / mount, dirs_exist_ok=True, copy_function=shutil.copy)
        (folder / "disk/removed.png").unlink()
        wait_until(lambda: "Removed disk/removed.png" in server.log())
        assert names(server) == ["disk/kept.png", "other.png"]
        assert_problem(server.client.get("/from/disk/deleted.png.bmmv"), 404)
        assert server.metric("bmmv_jobs_total") == 0


@pytest.mark.slow
def test_a_file_that_is_being_copied_over_keeps_its_picture_until_the_new_one_is_whole(tmp_path):
    put(file := tmp_path / "pictures/a.png", photo())
    new = picture_bytes(photo(1, 80))
    with serve(tmp_path / "store", file.parent) as server:
        (old,) = server.wait_for_pictures(1)
        for count, part in enumerate([b"", new[:4000]], 1):
            file.write_bytes(part)
            wait_until(lambda count=count: server.log().count("its earlier picture is kept") == count)
            assert server.client.get("/from/a.png.json").json() == old
            assert_whole(server, old)
        file.write_bytes(new)
        wait_until(lambda: [record["width"] for record in server.records()] == [80])


@pytest.mark.slow
def test_a_passing_read_error_loses_no_picture_and_is_tried_again(tmp_path):
    folder, fault = tmp_path / "pictures", tmp_path / "fault"
    failing_disk = f"""if True:
        import os, sys
        def hook(event, arguments):
            if event == "open" and str(arguments[0]).endswith(".png") and os.path.exists({str(fault)!r}):
                raise OSError(5, "Input/output error")
        sys.addaudithook(hook)
        exec({BMMV[-1]!r})"""
    put(folder / "old.png", photo())
    with serve(tmp_path / "store", folder, command=[sys.executable, "-c", failing_disk]) as server:
        server.wait_for_pictures(1)
        fault.touch()
        (folder / "old.png").touch()
        put(folder / "new.png", photo(1))
        wait_until(lambda: all(f"{name}.png: Input/output" in server.log() for name in ("old", "new")))
        assert names(server) == ["old.png"]
        fault.unlink()
        wait_until(lambda: names(server) == ["new.png", "old.png"])


def test_bins_thumbnails_and_excluded_files_are_not_published_and_leave_an_older_store(tmp_path):
    folder = tmp_path / "pictures"
    hidden = ["a/@eaDir/b.png", "#recycle/b.png", "$RECYCLE.BIN/S-1/b.png", "a/drafts/b.png", "a/b.raw.png"]
    for seed, name in enumerate([*hidden, "a/b.png", "drafts/c.png"]):
        put(folder / name, photo(seed))
    with serve(tmp_path / "store", folder) as server:
        server.wait_until_idle()
        assert names(server) == ["a/b.png", "a/b.raw.png", "a/drafts/b.png", "drafts/c.png"]
        assert server.stop() == 0
    args = ["--workers", "1", "--exclude", "*.raw.png", "--exclude", "a/drafts"]
    with serve(tmp_path / "store", folder, args=args) as server:
        for name in hidden:
            assert_problem(server.client.get(f"/from/{name.replace('#', '%23')}.bmmv"), 404)
        wait_until(lambda: names(server) == ["a/b.png", "drafts/c.png"])
