"""The command line. Each time is that of the whole process, its start included."""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile

from bench.common import mirrored
from bmmv_ingest.machine import cores

from .inputs import Inputs
from .timing import Row, Seconds, by_turns, medians, run, timed

_BMMV = Path(sys.executable).with_name("bmmv")
_FLOOR, _import_numba = '`python -c "import numba"`', partial(run, sys.executable, "-c", "import numba")
_ALBUM = 20
_WEBP_WIDTHS = {"small": (200, 400, 600, 800), "large": (400, 800, 1200, 2000)}
_GIGAPIXEL_SIDE, _PATCH, _TILE = 32_768, 1024, 256
_PEAK_OF = """if True:
    import resource, subprocess, sys
    subprocess.run(sys.argv[1:], check=True)
    print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 // 10**6)
"""
"""A child inherits its parent's peak, so a small process stands between."""


def one_file(inputs: Inputs) -> Iterator[Row]:
    out, small, large = inputs.new_folder(), inputs.photos["small"][:5], inputs.photos["large"]
    ours, vips = partial(run, _BMMV), partial(run, "vips", "copy")
    yield by_turns(
        "`bmmv encode`, small",
        _FLOOR,
        [(partial(ours, "encode", one.path, out / "a.bmmv"), _import_numba) for one in small],
    )
    yield by_turns(
        "`bmmv decode` to PNG, small",
        _FLOOR,
        [(partial(ours, "decode", one.stream, out / "a.png"), _import_numba) for one in small],
    )
    yield by_turns(
        "`bmmv encode`, large",
        "vips writing a WebP",
        [
            (partial(ours, "encode", one.path, out / "a.bmmv"), partial(vips, one.path, out / "a.webp"))
            for one in large
        ],
    )
    yield by_turns(
        "`bmmv decode` to PNG, large",
        "vips, from the JPEG",
        [
            (partial(ours, "decode", one.stream, out / "a.png"), partial(vips, one.path, out / "b.png"))
            for one in large
        ],
    )
    yield by_turns(
        "`bmmv info`, large", _FLOOR, [(partial(ours, "info", one.stream), _import_numba) for one in large]
    )


def first_run(inputs: Inputs) -> Iterator[Row]:
    """With an empty cache of compiled kernels, as after installing."""
    out = inputs.new_folder()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(out / "kernels")}
    floor = medians(timed(_import_numba) for _ in range(3))
    encode = partial(run, _BMMV, "encode", inputs.photos["small"][0].path, out / "a.bmmv", env=environment)
    yield Row("The first `bmmv encode`, small", _FLOOR, timed(encode), floor)


def folders(inputs: Inputs) -> Iterator[Row]:
    for size, widths in _WEBP_WIDTHS.items():
        album, out = inputs.new_folder(), inputs.new_folder()
        paths = [inputs.photo(album / f"{number}.jpg", size, number).path for number in range(_ALBUM)]
        theirs = timed(partial(_make_webps, paths, widths, out))
        ours = partial(run, _BMMV, env=os.environ | {"XDG_CACHE_HOME": str(out / "cache")})
        peer = "vips making four WebP widths of each"
        export = partial(ours, "export", album, out / "export")
        yield Row(f"`bmmv export`, {_ALBUM} {size}", peer, timed(export), theirs)
        tags = "".join(f'<img src="{path.name}" width="400" alt="">' for path in paths)
        (album / "index.html").write_text(f"<!doctype html><title>Album</title>{tags}")
        site = partial(ours, "site", album, out / "site", "--enlarge")
        yield Row(f"`bmmv site --enlarge`, {_ALBUM} {size}", peer, timed(site), theirs)


def _make_webps(paths: list[Path], widths: tuple[int, ...], out: Path) -> None:
    """With a process on each core, as ours have."""

    def make(path: Path) -> None:
        for width in widths:
            run("vips", "thumbnail", path, out / f"{path.stem}-{width}.webp", width)

    with ThreadPoolExecutor(cores()) as threads:
        list(threads.map(make, paths))


def gigapixel(inputs: Inputs) -> Iterator[Row]:
    out = inputs.new_folder()
    _write_mosaic(scan := out / "scan.tif", inputs)
    peaks: list[str] = []

    def measured(*command: object) -> Seconds:
        return timed(lambda: peaks.append(run(sys.executable, "-c", _PEAK_OF, *command).strip()))

    ours, theirs = measured(_BMMV, "encode", scan), measured("vips", "dzsave", scan, out / "pyramid")
    yield Row(
        f"`bmmv encode`, a gigapixel, in {peaks[0]} MB", f"`vips dzsave`, in {peaks[1]} MB", ours, theirs
    )


def _write_mosaic(path: Path, inputs: Inputs) -> None:
    """A TIFF of JPEG tiles, in which each square of `_PATCH` pixels is the corner of one photograph."""
    inner, tiles = _PATCH // _TILE, _GIGAPIXEL_SIDE // _TILE
    coded = [
        [
            bytes(imagecodecs.jpeg8_encode(tile, 90))
            for row in np.vsplit(mirrored(source, _PATCH, _PATCH), inner)
            for tile in np.hsplit(row, inner)
        ]
        for source in inputs.sources
    ]
    data = (
        coded[(y // inner + x // inner) % len(coded)][y % inner * inner + x % inner]
        for y, x in np.ndindex(tiles, tiles)
    )
    shape = _GIGAPIXEL_SIDE, _GIGAPIXEL_SIDE, 3
    tifffile.imwrite(
        path, data, shape=shape, dtype="u1", tile=(_TILE, _TILE), compression="jpeg", bigtiff=True
    )
