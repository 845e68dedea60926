"""`bmmv site` run again: in place, after an interruption, and with or without its cache."""

import gzip
import hashlib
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
        path.name: now[0] for path, now in contents("out").items() if path.name != "written.txt"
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


def test_in_place_needs_no_cache_to_know_its_own_work(convert, build):
    convert({"index.html": PAGE, "a.png": PHOTO}, out="")
    once = contents("src")
    build({}, out="")
    assert contents("src") == once


def test_a_converted_page_that_is_edited_by_hand_is_converted_as_it_is_now(convert):
    convert({"index.html": "<!doctype html><img src=a.png width=50>", "a.png": PHOTO}, out="")
    edited = Path("src/index.html").read_text().replace("src=a.png", "src=b.png") + "<p>New<img src=a.png>"
    convert({"index.html": edited, "b.png": OTHER}, out="")
    assert streams_of("index.html", folder="src") == [(240, 240), (300, 200)]
    in_place = Path("src/index.html").read_text()
    convert({"index.html": "<!doctype html><img src=b.png width=50><p>New<img src=a.png>"})
    assert in_place == Path("out/index.html").read_text()


def test_every_kind_of_edit_is_undone_byte_for_byte(convert):
    page = (
        "<!doctype html><link rel=stylesheet href=a.css><link REL='preload' as=image href=a.png>"
        "<style>p{background:url( 'a.png' )}</style><meta charset=windows-1251><p>\xff"
        '<i style="color:rgb(0,0,0);background:URL(&quot;a.png&quot;)">x</i>'
        "<b style=background:url(a.png)></b>"
        "<IMG\nloading=eager src=a.png width=50/><img src=a.png loading=lazy>"
        "<a href=b.png>x</a><a href=c.png></a>"
        "<picture><source srcset=a.png><img src=a.png></picture><template><img src=a.png></template>"
    ).encode("latin-1")
    tiny, sheet = picture_bytes(photo(0, 32, 32)), b"p{background:url(a.png)}"
    files = {"index.html": page, "a.css": sheet, "a.png": PHOTO, "b.png": OTHER, "c.png": tiny}
    convert(files, "--enlarge", out="")
    assert Path("src/index.html").read_bytes().count(b"var(--bmmv-") == 3
    convert({"a.png": tiny}, out="")
    assert {path.name: now[0] for path, now in contents("src").items()} == files | {"a.png": tiny}


def test_a_folder_that_was_converted_as_a_site_of_its_own_is_left(convert, command):
    write("src/docs", {"index.html": PAGE, "a.png": PHOTO})
    assert not command("site src/docs --cache cache")[0]
    before = contents("src/docs")
    assert "site of their own): docs/index.html" in convert({"index.html": PAGE, "a.png": PHOTO}, out="")[0]
    assert contents("src/docs") == before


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
    mine = {"bmmv/app.0123abcd.js": "x", "bmmv/loader.0123abcd.js": "x", "index.html": "<p>"}
    mine |= {f"map.20240131120000.{suffix}": "x" for suffix in ("bmmv", "part1.bmmv", "w800.jpg")}
    mine |= {".bmmv-notes.part": "x"}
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
    build({"index.html": "<p>"})
    assert names("out") == {"index.html", "a.png", "bmmv/written.txt"}
    assert "index" not in Path("out/bmmv/written.txt").read_text()

    shutil.rmtree("out")
    write("out", {"index.html": "mine"})
    assert "neither empty nor" in command("site src out")[2]


@pytest.mark.parametrize("has_ledger", [True, False])
def test_another_sites_output_is_refused_but_a_source_may_move(convert, command, has_ledger):
    convert({"index.html": PAGE, "a.png": PHOTO})
    if not has_ledger:
        Path("out/bmmv/written.txt").unlink()
    before = contents("out")
    write("other", {"index.html": f"{PAGE}Another site", "a.png": PHOTO})
    code, _, error = command("site other out --cache cache")
    assert (code, "may hold another site" in error, contents("out")) == (1, True, before)
    Path("src").rename("moved")
    assert not command("site moved out --cache cache")[0]


def test_an_output_of_release_1_follows_its_rebuilt_source_and_no_other(convert, command):
    convert({"index.html": PAGE, "gone.html": "<p>", "a.png": PHOTO})
    Path("out/bmmv/written.txt").unlink()
    lines = (
        f"{hashlib.sha256(Path('out', name).read_bytes()).hexdigest()} {name}\n" for name in names("out")
    )
    Path(f"cache/bmmv-journal-{hashlib.sha256(b'../out').hexdigest()[:16]}").write_text("".join(lines))
    write("other", {"index.html": f"{PAGE}Another site", "a.png": OTHER})
    assert "may hold another site" in command("site other out --cache cache")[2]
    Path("src/gone.html").unlink()
    convert({"index.html": f"{PAGE}Rebuilt"})
    assert ("Rebuilt" in Path("out/index.html").read_text(), "gone.html" in names("out")) == (True, False)


@pytest.mark.parametrize(("mine", "new"), [("index.html", "x"), ("CNAME", "CNAME"), ("docs", "docs/a.txt")])
def test_a_file_that_the_user_put_or_edited_in_the_output_is_not_overwritten(convert, command, mine, new):
    convert({"index.html": PAGE, "a.png": PHOTO})
    write("out", {mine: "mine"})
    write("src", {new: "new", "a.png": OTHER})
    before = contents("out")
    code, _, error = command("site src out --cache cache")
    assert (code, error.startswith(f"bmmv: out/{mine}: "), contents("out")) == (1, True, before)


def test_an_edited_file_stays_when_it_leaves_the_source_and_a_file_may_become_a_folder(convert):
    convert({"index.html": "<p>", "old.txt": "x", "docs": "x"})
    write("out", {"old.txt": "mine"})
    for name in "old.txt", "docs":
        Path("src", name).unlink()
    convert({"docs/a.txt": "x"})
    assert names("out") == {"index.html", "old.txt", "docs/a.txt", "bmmv/written.txt"}


@pytest.mark.slow
def test_a_damaged_cache_entry_is_made_again_and_one_that_is_long_unused_goes(convert):
    long_ago = time.time() - 40 * 24 * 3600
    for entry in Path("cache").glob("*/*"):
        entry.write_bytes(entry.read_bytes()[:-1])
        os.utime(entry, (long_ago, long_ago))
    assert "1 encoded" in convert({"index.html": PAGE, "a.png": PHOTO})[0]
    assert len(list(Path("cache").glob("*/*"))) == 2, "the stream and its larger placeholders"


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
