"""bmmv encode, decode and info."""

import json
import os
import pty
import re
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from PIL import Image

import bmmv
from tests.product.surface import commands
from tests.remote.host import hosting

BMMV = [sys.executable, "-c", "import sys; from bmmv_tools.cli import main; sys.exit(main())"]


def pixels_of(path):
    return bmmv.read_picture(path).pixels


@pytest.fixture
def stream(photo):
    data = bmmv.encode(photo, bpp=2)
    Path("photo.bmmv").write_bytes(data)
    return data


def test_a_lossless_round_trip_keeps_16_bit_colour_and_alpha(photo, command):
    deep = np.random.default_rng(0).integers(0, 65536, (20, 30, 4), np.uint16)
    bmmv.write_png(deep, "фото 1.png")
    assert command("encode --lossless", "фото 1.png", "a.bmmv") == (0, "", "")
    assert command("decode a.bmmv a.png") == (0, "", "")
    assert np.array_equal(pixels_of("a.png"), deep)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--bpp 0.5 --tune psnr", {"bpp": 0.5, "tune": "psnr"}),
        ("--quality 60", {"quality": 60}),
        ("--bytes 900", {"max_bytes": 900}),
        (
            "--codec scan-dct --option block=4 --option scan=zigzag",
            {"codec": "scan-dct", "block": 4, "scan": "zigzag"},
        ),
    ],
)
def test_encode_gives_what_the_library_does(photo, command, flags, options):
    assert command(f"encode photo.png a.bmmv {flags}")[0] == 0
    assert Path("a.bmmv").read_bytes() == bmmv.encode(photo, **options)


def test_notices_go_to_stderr(photo, command):
    Image.fromarray(photo).save("a.gif", save_all=True, append_images=[Image.fromarray(~photo)])
    assert command("encode a.gif a.bmmv") == (0, "", "bmmv: a.gif: only the first of 2 frames was read\n")


def test_decode_takes_a_prefix_a_scale_and_a_region_from_a_file_or_a_url(stream, command):
    expected = bmmv.decode(stream[:700], scale=2, region=(10, 20, 100, 50))
    with hosting(stream) as host:
        for source in ("photo.bmmv", host.url):
            assert command(f"decode {source} a.png --bytes 700 --scale 2 --region 10,20,100,50") == (
                0,
                "",
                "",
            )
            assert np.array_equal(pixels_of("a.png"), expected)
            Path("a.png").unlink()
    assert host.sent == 700


def test_the_output_follows_the_input_and_replaces_only_its_own_kind_unless_forced(photo, command):
    assert command("encode photo.png --bytes 500") == command("encode photo.png") == (0, "", "")
    assert Path("photo.bmmv").read_bytes() == bmmv.encode(photo)
    Path("notes.bmmv").write_text("words")
    Path("empty").touch()
    assert command("encode photo.png notes.bmmv")[0] == 1
    assert command("encode photo.png --force notes.bmmv")[0] == command("encode photo.png empty")[0] == 0
    assert Path("notes.bmmv").read_bytes() == Path("empty").read_bytes() == bmmv.encode(photo)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("name", "kind"),
    [("a.JPG", "JPEG"), ("a.webp", "WebP"), ("a.tif", "TIFF"), ("a.png", "PNG"), ("a", "PNG")],
)
def test_decode_writes_the_format_of_the_suffix(photo, command, channels, name, kind):
    pixels = np.dstack([photo[..., : 3 if channels > 2 else 1], np.full(photo.shape[:2], 255, np.uint8)])
    deep = np.squeeze(pixels[..., :channels].astype(np.uint16) * 257)
    Path("a.bmmv").write_bytes(bmmv.encode(deep, lossless=True))
    assert command(f"decode a.bmmv {name}") == command(f"decode a.bmmv {name}") == (0, "", "")
    written = bmmv.read_picture(name)
    assert written.format == kind
    if kind in ("PNG", "TIFF"):
        assert np.array_equal(written.pixels, deep)
    else:
        assert np.abs(np.atleast_3d(written.pixels)[..., 0] - pixels[..., 0].astype(int)).mean() < 4


def test_decode_and_verify_say_that_a_stream_is_cut(stream, command):
    Path("cut.bmmv").write_bytes(stream[:1000])
    said = f"cut short, at 1,000 of {len(stream):,} bytes"
    with hosting(stream[:1000]) as host:
        for source in ("cut.bmmv", host.url):
            code, _, error = command(f"decode {source} a.png")
            assert (code, said in error) == (0, True)
    code, _, error = command("verify cut.bmmv")
    assert (code, said in error) == (1, True)
    code, out, _ = command("verify photo.bmmv")
    assert (code, "a whole stream" in out, "200x150" in out) == (0, True, True)


def test_verify_says_whether_there_is_a_checksum_and_decode_refuses_a_changed_master(stream, command):
    assert "has no checksum" in command("verify photo.bmmv")[1]
    assert command("encode photo.png master.bmmv --lossless")[0] == 0
    assert "matches its checksum" in command("verify master.bmmv")[1]
    data = bytearray(Path("master.bmmv").read_bytes())
    data[len(data) // 2] ^= 1
    Path("master.bmmv").write_bytes(data)
    for line in ("verify master.bmmv", "decode master.bmmv a.png"):
        code, _, error = command(line)
        assert (code, "checksum" in error, Path("a.png").exists()) == (1, True, False)
    assert command(f"decode master.bmmv a.png --bytes {len(data) - 28}")[0] == 0


@pytest.mark.parametrize("line", ["encode photo.png", "encode photo.png --out-dir ."])
def test_a_lossy_stream_takes_a_masters_name_only_if_forced(photo, command, line):
    assert command(f"{line} --lossless")[0] == 0
    code, _, error = command(line)
    assert (code, "is lossless" in error, bmmv.info("photo.bmmv").lossless) == (1, True, True)
    assert (command(f"{line} --force")[0], bmmv.info("photo.bmmv").lossless) == (0, False)


@pytest.mark.parametrize(
    ("flags", "shape"),
    [("--size 80x80", (60, 80)), ("--size x30", (30, 40)), ("--size 50x70 --fit cover", (70, 50))],
)
def test_decode_takes_a_size_from_a_file_or_a_url(stream, command, flags, shape):
    with hosting(stream) as host:
        for source in ("photo.bmmv", host.url):
            assert command(f"decode {source} a.webp {flags}") == (0, "", "")
            assert pixels_of("a.webp").shape[:2] == shape


def test_out_dir_takes_files_and_folders_and_goes_on_after_a_failure(photo, command):
    names = "a.png a.jpg sub/b.png sub/photo.png photo.png @eaDir/a.png drafts/c.png"
    for name in names.split():
        Path("in", name).parent.mkdir(exist_ok=True)
        Image.fromarray(photo[::-1]).save(Path("in", name))
    Path("in/notes.txt").write_text("words")
    Path("in/link.png").symlink_to("a.png")
    Path("cut.png").write_bytes(Path("photo.png").read_bytes()[:9000])
    code, out, error = command("encode in --out-dir out photo.png cut.png --exclude drafts --quality 50")
    assert (code, error.count("\n")) == (1, 3)
    assert out.startswith("out: 6 streams")
    assert out.endswith("2 skipped, 1 failed\n")
    written = {path.relative_to("out").as_posix() for path in Path("out").rglob("*") if path.is_file()}
    expected = "a.png a.jpg sub/b sub/photo in/photo.png photo.png"
    assert written == {f"{name}.bmmv" for name in expected.split()}
    assert Path("out/photo.png.bmmv").read_bytes() == bmmv.encode(photo, quality=50)


@pytest.mark.slow
def test_commands_for_files_need_no_module_that_windows_lacks(photo, tmp_path):
    Path("blocked").mkdir()
    lacking = ["fcntl", "resource", "pwd", "grp", "termios", "uvloop"]
    Path("blocked/sitecustomize.py").write_text(
        f"import sys, psutil; sys.modules.update(dict.fromkeys({lacking}))"
    )
    Path("in").mkdir()
    Path("photo.png").rename("in/photo.png")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "blocked")}
    assert subprocess.run(
        [sys.executable, "-c", "import fcntl"], env=environment, capture_output=True
    ).returncode
    Path("pages").mkdir()
    Image.fromarray(skimage.data.coffee()).save("pages/large.png")
    Path("pages/index.html").write_text('<!doctype html><img src="large.png">')
    lines = (
        "encode in --out-dir .",
        "decode photo.bmmv a.jpg",
        "export in site --quality 50",
        "site pages out",
    )
    for line in lines:
        subprocess.run([*BMMV, *line.split()], env=environment, check=True)
    assert list(Path("out").rglob("*.bmmv"))
    (exported,) = Path("site/images").glob("*.bmmv")
    assert exported.read_bytes() == bmmv.encode(photo, quality=50)


@pytest.mark.slow
def test_commands_work_in_a_pipe(photo):
    piped = Path("photo.png").read_bytes()
    for arguments in (["encode", "-", "-", "--lossless"], ["decode", "-", "/dev/stdout"]):
        piped = subprocess.run([*BMMV, *arguments], input=piped, capture_output=True, check=True).stdout
    assert np.array_equal(pixels_of(piped), photo)


def test_info_says_how_much_of_a_cut_stream_is_present(stream, command):
    Path("cut.bmmv").write_bytes(stream[:1000])
    facts = json.loads(command("info cut.bmmv --json")[1])
    assert facts == {
        "codec": "bmmv",
        "version": 1,
        "width": 200,
        "height": 150,
        "channels": 3,
        "depth": 8,
        "lossless": False,
        "bytes": len(stream),
        "present": 1000,
        "scales": {str(scale): end for scale, end in bmmv.info(stream).scales.items()},
    }
    text = command("info cut.bmmv")[1]
    assert "200x150, RGB, 8 bits" in text
    assert "1,000 bytes" in text
    assert "is cut" in text
    assert "is cut" not in command("info photo.bmmv")[1]
    with hosting(stream[:1000]) as host:
        assert command(f"info {host.url}") == (0, text, "")


def test_a_papers_stream_is_described_and_decoded(photo, command):
    command("encode photo.png a.bmmv --codec scan-dct --option block=4")
    text = command("info a.bmmv")[1]
    assert "scan-dct" in text
    assert "block=4" in text
    assert command("decode a.bmmv a.png --scale 2")[0] == 0
    assert pixels_of("a.png").shape == (75, 100, 3)


@pytest.mark.parametrize("name", commands())
def test_the_manual_names_every_flag_under_its_command(name):
    manual = (Path(__file__).parents[2] / "docs/command-line.md").read_text()
    section = manual.split(f"\n## {name}\n")[1].partition("\n## ")[0]
    flags = set(re.findall(r"--[\w-]+", commands()[name].format_usage()))
    assert flags <= set(re.findall(r"--[\w-]+", section))


def test_help_and_info_never_import_numba(stream):
    Path("paper.bmmv").write_bytes(bmmv.encode("photo.png", codec="dct"))
    with hosting(stream) as host:
        program = (
            "import sys; from bmmv_tools.cli import build_parser, main; build_parser().format_help();"
            "assert 'numpy' not in sys.modules;"
            f"assert not any(main(['info', name]) for name in ('photo.bmmv', 'paper.bmmv', '{host.url}'));"
            "assert 'numba' not in sys.modules"
        )
        subprocess.run([sys.executable, "-c", program], check=True, stdout=subprocess.DEVNULL)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("encode missing.png out", "missing.png: No such file"),
        ("encode photo.bmmv out", "this is a BMMV stream"),
        ("encode cut.png out", "cut off"),
        ("encode . out", "Is a directory"),
        ("encode photo.png photo.png", "would overwrite the input"),
        ("encode photo.png nowhere/out", "no folder nowhere"),
        ("encode photo.png .", "not a folder"),
        ("encode photo.png out --max-pixels 100", "over the limit"),
        ("encode photo.png out --bpp 1 --bytes 900", "not allowed with"),
        ("encode photo.png out --bpp -1", "above 0"),
        ("encode photo.png out --bpp nan", "above 0"),
        ("encode photo.png out --bytes 3", "bytes"),
        ("encode photo.png out --codec nope", "unknown codec 'nope'"),
        ("encode photo.png out --option block", "KEY=VALUE"),
        ("encode photo.png out --option bpp=1", "not a codec's option"),
        ("encode photo.png out --codec dct --option nope=1", "nope"),
        ("encode photo.png out --codec dct --option name=1", "name"),
        ("decode photo.png out", "photo.png: not a BMMV stream"),
        ("decode missing out", "missing: No such file"),
        ("decode photo.bmmv out --bytes 5", "header"),
        ("decode photo.bmmv out --bytes 0", "above 0"),
        ("decode photo.bmmv out --scale 3", "power of two"),
        ("decode photo.bmmv out --size 0x9", "such as 320x240"),
        ("decode photo.bmmv out --size 9x9 --scale 2", "not both"),
        ("decode photo.bmmv out --fit cover", "needs a size"),
        ("decode photo.bmmv out --region 1,2,3", "X,Y,W,H"),
        ("decode photo.bmmv out --region 190,0,20,20", "200x150"),
        ("decode photo.bmmv out --max-pixels 100", "limit"),
        ("decode photo.bmmv out.gif", "should end in .png"),
        ("decode photo.bmmv out.jxl", "should end in .png"),
        ("encode photo.png cut.png", "cut.png exists and is not BMMV"),
        ("encode photo.png cut.png out", "--out-dir"),
        ("encode -", "name the output"),
        ("encode photo.png out --quality 0", "from 1 to 100"),
        ("encode photo.png out --quality 70 --lossless", "not allowed with"),
        ("encode photo.png out --nope", "unrecognized"),
        ("encode missing.png --out-dir out", "missing.png: No such file"),
        ("encode cut.png --out-dir out", "cut off"),
        ("encode photo.png --out-dir cut.png", "must be a folder"),
        ("encode . --exclude * --out-dir out", "no picture"),
        ("decode photo.bmmv notes", "notes exists and is not PNG"),
        ("compare photo.png --out cut.png", "cut.png exists and is not HTML"),
        ("verify photo.png", "not a BMMV stream"),
        ("verify missing.bmmv", "No such file"),
        ("decode ftp://127.0.0.1/a out", "protocol"),
        ("info photo.png", "not a BMMV stream"),
        ("info missing", "No such file"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(stream, command, line, cause):
    Path("cut.png").write_bytes(Path("photo.png").read_bytes()[:9000])
    Path("notes").write_text("words")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, out, error = command(line)
    assert (code != 0, out, error.count("\n")) == (True, "", 1)
    assert cause in error
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(stream, command, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert command("encode photo.png photo.bmmv") == (1, "", "bmmv: photo.bmmv: No space left on device\n")
    assert Path("photo.bmmv").read_bytes() == stream
    assert sorted(path.name for path in Path().iterdir()) == ["photo.bmmv", "photo.png"]


def test_overwriting_keeps_links_and_permissions(stream, command):
    Path("link").symlink_to("photo.bmmv")
    Path("photo.bmmv").chmod(0o600)
    assert command("encode photo.png link --bytes 500")[0] == 0
    assert Path("link").is_symlink()
    assert (Path("photo.bmmv").stat().st_mode & 0o777, len(Path("link").read_bytes()) <= 500) == (0o600, True)


def test_slow_work_shows_progress_on_a_terminal(photo):
    """The work is slow because its input is held back until the bar has been seen."""
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen(
        [*BMMV, "encode", "-", "a.bmmv"], stdin=subprocess.PIPE, stderr=terminal
    ) as process:
        os.close(terminal)
        shown = b""
        while b"%|" not in shown:
            shown += os.read(screen, 1000)
        process.communicate(Path("photo.png").read_bytes())
    os.close(screen)
    assert b"Encoding" in shown
    assert process.returncode == 0
