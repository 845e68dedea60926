import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import bmmv
from bmmv import _papers
from bmmv.compare import psnr
from bmmv_tools.cli import main

LOSSY = [name for name in _papers.NAMES if name != "hilbert-lossless"]
every_codec = pytest.mark.parametrize("codec", _papers.NAMES)


@every_codec
@pytest.mark.parametrize("channels", [(), (2,), (3,), (4,)])
@pytest.mark.parametrize("size", [(1, 1), (1, 70), (67, 1), (2, 3), (33, 65)])
@pytest.mark.slow
def test_any_size_and_channels_come_back_alike(codec, size, channels):
    y, x, c = np.indices((*size, *(channels or (1,))))
    pixels = (20 + y + x + 35 * c).astype(np.uint8).reshape(size + channels)
    assert psnr(pixels, bmmv.decode(bmmv.encode(pixels, codec=codec))) > 28


@every_codec
@pytest.mark.parametrize("level", [0, 128, 255])
def test_a_flat_picture_stays_flat(codec, level):
    pixels = np.full((40, 50, 3), level, np.uint8)
    assert psnr(pixels, bmmv.decode(bmmv.encode(pixels, codec=codec))) > 40


@pytest.mark.parametrize("codec", LOSSY)
def test_defaults_compress_a_photograph(codec, colour):
    data = bmmv.encode(colour, codec=codec)
    assert len(data) < colour.nbytes / 3
    assert psnr(colour, bmmv.decode(data)) > 24


@pytest.mark.parametrize("codec", LOSSY)
def test_a_budget_is_used_but_never_passed(codec, colour):
    small, large = bmmv.encode(colour, codec=codec, max_bytes=1300), bmmv.encode(colour, codec=codec, bpp=1.8)
    assert 900 < len(small) <= 1300
    assert 1600 < len(large) <= 1.8 * 100 * 123 / 8
    assert psnr(colour, bmmv.decode(large)) > psnr(colour, bmmv.decode(small))


@every_codec
def test_an_impossible_budget_says_what_is_needed(codec, gray):
    with pytest.raises(bmmv.OptionError, match=r"needs [\d,]+ bytes here, over the 9 allowed"):
        bmmv.encode(gray, codec=codec, max_bytes=9)


@every_codec
def test_a_boundless_budget_is_harmless(codec, gray):
    assert psnr(gray[:32, :32], bmmv.decode(bmmv.encode(gray[:32, :32], codec=codec, bpp=1e300))) > 24


def test_a_search_keeps_the_options_that_were_given(gray):
    data = bmmv.encode(gray, codec="scan-dct", ratio=2, max_bytes=2000)
    options = _papers.describe(data)["options"]
    assert options["ratio"] == 2
    assert data == bmmv.encode(gray, codec="scan-dct", **options)


@pytest.mark.parametrize(
    ("codec", "options", "cause"),
    [
        ("dct", {"lossless": True}, "cannot be lossless"),
        ("dct", {"rotations": 8}, "no option 'rotations'; it has variant, step"),
        ("dct", {"variant": 4}, "variant is a whole number from 1 to 3"),
        ("dct", {"step": "nan"}, "step is a number from"),
        ("dct", {"step": None}, "step is a number from"),
        ("dct", {"bpp": -1}, "bpp is a number above 0"),
        ("dct", {"max_bytes": "many"}, "max_bytes is a number above 0"),
        ("fractal", {"rotations": 5}, "one of 4, 8, 16, 32"),
        ("fractal", {"stride": 3}, "in steps of 2"),
        ("fractal", {"threshold": 9, "bpp": 1}, "by choosing threshold"),
    ],
)
def test_a_bad_option_is_named(codec, options, cause, gray):
    with pytest.raises(bmmv.OptionError, match=cause):
        bmmv.encode(gray, codec=codec, **options)


@every_codec
def test_sixteen_bits_are_kept_or_refused(codec, gray):
    deep = gray.astype(np.uint16) * 257
    if codec in ("bmmv-paper", "hilbert-lossless"):
        assert psnr(deep, bmmv.decode(bmmv.encode(deep, codec=codec, bpp=15))) > 55
    else:
        with pytest.raises(bmmv.OptionError, match="8-bit pictures only"):
            bmmv.encode(deep, codec=codec)


def test_progress_rises_to_one_through_a_search(colour):
    seen = []
    _papers.encode("fractal", colour, rotations=4, bpp=1, progress=seen.append)
    assert len(set(seen)) > 10
    assert seen == sorted(seen)
    assert seen[-1] == 1


def test_the_command_line_passes_options_and_recognises_the_file(tmp_path, monkeypatch, colour):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(colour).save("in.png")
    assert main(["encode", "in.png", "out.bmmv", "--codec", "hybrid", "--option", "threshold=29.5"]) == 0
    assert main(["decode", "out.bmmv", "out.png"]) == 0
    expected = bmmv.decode(bmmv.encode(colour, codec="hybrid", threshold=29.5))
    assert np.array_equal(Image.open("out.png"), expected)


def test_describing_a_file_loads_no_codec(tmp_path, gray):
    (tmp_path / "head").write_bytes(bmmv.encode(gray, codec="fractal-basic", block=16)[:128])
    script = (
        "import sys; from bmmv import _papers;"
        "facts = _papers.describe(open('head', 'rb').read());"
        "print(facts['codec'], facts['width'], facts['options']['block'], 'numba' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout == "fractal-basic 128 16 False\n"
