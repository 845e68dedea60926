import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bmmv
from bmmv._stream.container.header import write_header
from tests.stream.fuzz import damaged_streams
from tests.stream.pictures import sample
from tests.support.memory import at_most_bytes
from tests.support.node import decode_all


@pytest.fixture(scope="module")
def data():
    return bmmv.encode(sample(40, 30, 3))


def bad_streams(data):
    huge = write_header(replace(bmmv.info(data), width=60_000, height=60_000, _scale_ends=(0,) * 8))
    return [
        (b"\x89PNG\r\n\x1a\n" + bytes(99), "not a BMMV stream"),
        (b"", "too short"),
        (data[:20], "too short"),
        (data[:4] + b"\x07" + data[5:], "version 7"),
        (huge + data[40:], "60000x60000"),
        (data[:7] + b"\x00" + data[8:], "damaged"),
    ]


def test_bad_streams_are_refused_by_name_before_memory_is_spent(data):
    for stream, cause in bad_streams(data):
        with at_most_bytes(1_000_000), pytest.raises(bmmv.BmmvError, match=cause):
            bmmv.decode(stream)


def test_typescript_refuses_them_in_the_same_words(data):
    streams, causes = zip(*bad_streams(data), strict=True)
    for result, cause in zip(decode_all([{"data": stream} for stream in streams]), causes, strict=True):
        assert result["name"] == "BmmvError"
        assert cause in result["error"]


@pytest.mark.parametrize("read", [bmmv.decode, bmmv.info, bmmv.describe])
def test_errors_about_a_path_name_it(read, tmp_path):
    with pytest.raises(bmmv.StreamError, match=r"gone\.bmmv: No such file"):
        read(tmp_path / "gone.bmmv")
    (tmp_path / "text.bmmv").write_text("some words")
    with pytest.raises(bmmv.StreamError, match=r"text\.bmmv: not a BMMV stream"):
        read(str(tmp_path / "text.bmmv"))
    with pytest.raises(bmmv.OptionError, match="bytes or a path"):
        read(7)


def test_the_pixel_limit_can_be_set(data):
    with pytest.raises(bmmv.LimitError, match="1,199"):
        bmmv.decode(data, max_pixels=1199)


@pytest.mark.parametrize(
    ("view", "cause"),
    [
        ({"scale": 3}, "power of two"),
        ({"scale": 0}, "power of two"),
        ({"scale": 2.0}, "power of two"),
        ({"region": (0, 0, 41, 1)}, "not within the 40x30"),
        ({"region": (5, 5, 0, 1)}, "empty"),
        ({"region": (1, 2, 3)}, "four whole numbers"),
    ],
)
def test_bad_views_are_refused(data, view, cause):
    with pytest.raises(bmmv.OptionError, match=cause):
        bmmv.decode(data, **view)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bpp": 0}, "above 0"),
        ({"bpp": float("nan")}, "above 0"),
        ({"max_bytes": 10}, "header alone"),
        ({"bpp": 1, "max_bytes": 500}, "not both"),
        ({"lossless": True, "max_bytes": 200}, "lossless stream takes"),
        ({"tune": "crisp"}, "'crisp'"),
        ({"codec": "zip"}, "unknown codec"),
        ({"speed": 6}, "no option 'speed'"),
        ({"quality": 0}, "from 1 to 100"),
        ({"quality": 101}, "from 1 to 100"),
        ({"quality": "high"}, "from 1 to 100"),
        ({"quality": 80, "lossless": True}, "not both"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(bmmv.OptionError, match=cause):
        bmmv.encode(sample(40, 30, 3), **options)


@pytest.mark.parametrize(
    "pixels", [np.zeros((4, 4)), np.zeros((4, 4, 5), np.uint8), np.zeros((0, 4), np.uint8)]
)
def test_a_picture_made_by_hand_is_checked(pixels):
    with pytest.raises(bmmv.PictureError, match="uint8 or uint16"):
        bmmv.encode(bmmv.Picture(pixels))


@pytest.mark.slow
def test_damage_never_overruns_the_python_decoder(tmp_path):
    """Kernels do not check bounds, so the fuzzer runs on a copy that is compiled with the checks."""
    done = subprocess.run(
        [sys.executable, "-m", "tests.stream.fuzz", "1500"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    decoded, refused = map(int, done.stdout.split())
    assert min(decoded, refused) > 100


def test_damage_never_crashes_or_hangs_the_typescript_decoder():
    results = decode_all(
        [{"data": stream, "view": {"scale": scale}} for stream, scale in damaged_streams(600)]
    )
    assert {result.get("name") for result in results} == {None, "BmmvError"}
