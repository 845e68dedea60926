"""`bmmv site` run again: in place, after an interruption, and with or without its cache."""

import gzip
import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.cli.sites import OTHER, PHOTO, contents, streams_of, write
from tests.support.server import photo, picture_bytes, wait_until

PAGE = "<!doctype html><img src=a.png>"
BMMV = [Path(sys.executable).with_name("bmmv"), "site", "src", "out", "--cache=cache", "--workers=1"]


def names(folder):
    return {path.relative_to(folder).as_posix() for path in contents(folder)}


def test_only_streams_and_scripts_are_added_to_what_is_published(convert):
    convert({"index.html": PAGE, "a.png": PHOTO})
    assert [name for name in names("out") - names("src") if not name.startswith("bmmv/")] == [
        next(Path("out").glob("a.*.bmmv")).name
    ]


def test_in_place_gives_what_a_copy_does_and_twice_changes_nothing(convert):
    convert({"index.html": PAGE, "a.png": PHOTO})
    convert({}, out="")
    once = contents("src")
    assert {path.name: now[0] for path, now in once.items()} == {
        path.name: now[0] for path, now in contents("out").items()
    }
    assert "0 encoded, 1 unchanged" in convert({}, out="")[0]
    assert contents("src") == once


def test_in_place_follows_a_partial_rebuild(convert):
    convert({"index.html": PAGE, "index.html.gz": gzip.compress(PAGE.encode()), "a.png": PHOTO}, out="")
    convert({"a.png": OTHER, "new.html": PAGE}, out="")
    assert streams_of("index.html", folder="src") == streams_of("new.html", folder="src") == [(240, 240)]
    assert len(list(Path("src").glob("*.bmmv"))) == 1

    convert({"a.png": picture_bytes(photo(0, 32, 32))}, out="")
    assert names("src") == {"index.html", "index.html.gz", "new.html", "a.png"}
    assert Path("src/index.html").read_text() == PAGE
    assert gzip.decompress(Path("src/index.html.gz").read_bytes()) == PAGE.encode()


def test_in_place_without_the_cache_leaves_converted_pages_working_and_shows_no_old_picture(convert, build):
    convert({"index.html": PAGE, "a.png": PHOTO}, out="")
    once = contents("src")
    assert "1 page converted already" in build({}, out="")[0]
    assert contents("src") == once
    assert "its picture changed" in build({"a.png": OTHER}, out="")[1]
    assert not list(Path("src").glob("*.bmmv"))


def test_in_place_writes_nothing_through_a_link_that_leads_out(convert):
    write("elsewhere", {"page.html": PAGE, "a.png": PHOTO})
    write("src", {"index.html": "<!doctype html><img src=shared/a.png><img src=latest/a.png>"})
    write("src/v2", {"page.html": PAGE, "a.png": PHOTO})
    Path("src/shared").symlink_to("../elsewhere")
    Path("src/latest").symlink_to("v2")
    before = contents("elsewhere")
    for _ in range(2):
        assert convert({}, out="")[1].count("a link leads out") == 2
        assert (
            streams_of("index.html", folder="src")
            == streams_of("latest/page.html", folder="src")
            == [(300, 200)]
        )
    assert contents("elsewhere") == before
    assert Path("src/latest").is_symlink()


def test_in_place_keeps_the_sites_own_files_that_are_named_like_ours(convert, command):
    mine = {"bmmv/app.0123abcd.js": "x", "map.0123456789.bmmv": "x", "index.html": "<p>"}
    convert(mine, out="")
    assert names("src") == mine.keys()
    write("other", {"bmmv": "a program", "index.html": PAGE, "a.png": PHOTO})
    assert "that name is taken" in command("site other")[2]


def test_a_changed_file_with_the_same_size_and_date_is_copied_and_gets_a_later_date(convert):
    write("src", {"index.html": "<p>"})
    for text in "old", "new":
        write("src", {"app.css": text})
        os.utime("src/app.css", (1, 1))
        convert({})
    assert Path("out/app.css").read_text() == "new"
    assert Path("out/app.css").stat().st_mtime > 1


def test_a_project_that_moves_with_its_cache_keeps_its_state(convert, monkeypatch, tmp_path_factory):
    convert({"index.html": PAGE, "a.png": PHOTO, "old.txt": "x"})
    monkeypatch.chdir(shutil.copytree(".", tmp_path_factory.mktemp("moved") / "project"))
    Path("src/old.txt").unlink()
    summary, complaints = convert({})
    assert ("0 encoded" in summary, complaints, Path("out/old.txt").exists()) == (True, "", False)


def test_an_output_is_known_without_its_cache_but_a_users_folder_in_its_place_is_not(convert, build, command):
    convert({"index.html": PAGE, "a.png": PHOTO, "old.txt": "x"})
    Path("src/old.txt").unlink()
    assert "such as old.txt" in build({"index.html": "<p>"})[1]
    assert names("out") == {"index.html", "a.png", "old.txt"}

    shutil.rmtree("out")
    write("out", {"index.html": "mine"})
    assert "neither empty nor" in command("site src out")[2]


@pytest.mark.slow
def test_a_damaged_cache_entry_is_made_again_and_one_that_is_long_unused_goes(convert):
    long_ago = time.time() - 40 * 24 * 3600
    for entry in Path("cache").glob("*/*"):
        entry.write_bytes(entry.read_bytes()[:-1])
        os.utime(entry, (long_ago, long_ago))
    assert "1 encoded" in convert({"index.html": PAGE, "a.png": PHOTO})[0]
    assert len(list(Path("cache").glob("*/*"))) == 1


@pytest.mark.slow
def test_after_a_full_disk_the_next_run_removes_what_has_gone(convert):
    convert({"index.html": PAGE, "a.png": PHOTO})
    write("src", {"draft.txt": "x", "film.mp4": bytes(2_000_000)})
    full = subprocess.run(
        BMMV,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000,) * 2),
    )
    assert (full.returncode, full.stderr) == (1, "bmmv: out/film.mp4: File too large\n")
    assert Path("out/draft.txt").exists()
    Path("src/draft.txt").unlink()
    convert({})
    assert not Path("out/draft.txt").exists()


@pytest.mark.slow
def test_after_sigterm_finished_pictures_are_kept_and_what_has_gone_is_removed(convert):
    pictures = {
        f"p{n}.png": picture_bytes(photo(n, *((1500, 1000) if n > 4 else (300, 200)))) for n in range(3, 7)
    }
    # Streams are published only after all are encoded, so an earlier run makes the output.
    write("src", {"index.html": PAGE, "a.png": PHOTO})
    convert({})
    write("src", {"index.html": "".join(f"<img src={name}>" for name in pictures), **pictures})
    cached = set(Path("cache").glob("*/[0-9a-f]*"))
    with subprocess.Popen(BMMV) as run:
        wait_until(lambda: len(set(Path("cache").glob("*/[0-9a-f]*")) - cached) >= 2)
        run.terminate()
    assert run.returncode
    write("out", {".bmmv-0123456789abcdef.part": "half a file"})
    assert "0 encoded, 1 unchanged" in convert({"index.html": "<img src=p4.png>"})[0]
    assert [name[:2] for name in names("out") if name.endswith((".bmmv", ".part"))] == ["p4"]
