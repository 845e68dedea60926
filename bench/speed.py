"""Speed and memory beside OpenJPEG, with warm kernels. Run it on a quiet machine.

python -m bench.speed FOLDER [--only times|sizes]
"""

import json
import multiprocessing
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import bmmv
import bmmv_server
from bmmv import Pixels
from bmmv._stream.threads import runner
from bmmv._stream.view import plan_view
from bmmv.compare import PEERS

from .common import memory_bytes, mirrored, parse_arguments, print_table, read_folder

RUNS = 5
OPENJPEG = PEERS["jpeg2000"]
QUALITY_AT = {0.25: 50, 1.0: 70}
"""The peer's quality for each rate."""
SIZES = {12: (4000, 3000), 120: (12_000, 10_000)}


def seconds(work: Callable[[], object], runs: int = RUNS) -> float:
    """The best of a few runs, by the clock."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def encode(pixels: Pixels, bpp: float | None, threads: int, lossless: bool = False) -> bytes:
    return bmmv.encode_picture(bmmv.Picture(pixels), bpp=bpp, threads=threads, lossless=lossless).data


def decode(data: bytes, threads: int, scale: int = 1) -> None:
    decoder = bmmv.Decoder(threads=threads)
    decoder.feed(data)
    decoder.render(scale)


def decode_entropy(data: bytes, pieces: int) -> None:
    """Brings every lane up to date after each piece, as `render` would, but draws nothing."""
    decoder = bmmv.Decoder()
    with runner(1, 0) as run:
        for k in range(pieces):
            decoder.feed(data[len(data) * k // pieces : len(data) * (k + 1) // pieces])
            decoder._directory.update(decoder._held)
            decoder._lanes.advance(plan_view(decoder._layout, 1, None).details, run)


def in_node(data: bytes) -> dict[str, float]:
    bundle = Path(bmmv_server.__file__).with_name("static") / "bmmv.js"
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        command = ["node", str(Path(__file__).with_suffix(".mjs")), bundle.as_uri(), file.name, str(RUNS)]
        return dict(json.loads(subprocess.run(command, check=True, capture_output=True).stdout))


def times_of(pixels: Pixels, bpp: float) -> dict[str, float]:
    ours, theirs = encode(pixels, bpp, 1), OPENJPEG.encode(pixels, QUALITY_AT[bpp])
    return {
        "their encode": seconds(partial(OPENJPEG.encode, pixels, QUALITY_AT[bpp]), 2),
        "encode": seconds(partial(encode, pixels, bpp, 1), 3),
        "encode 2": seconds(partial(encode, pixels, bpp, 2), 3),
        "their decode": seconds(partial(OPENJPEG.decode, theirs)),
        "decode": seconds(partial(decode, ours, 1)),
        "decode 2": seconds(partial(decode, ours, 2)),
        "small": seconds(partial(decode, ours[: bmmv.info(ours).scales[8]], 1, scale=8)),
        "whole": seconds(partial(decode_entropy, ours, 1), 3),
        "pieces": seconds(partial(decode_entropy, ours, 50), 3),
        **in_node(ours),
    }


RATIOS = [
    ("Encode, one core, over OpenJPEG", "encode", "their encode"),
    ("Decode, one core, over OpenJPEG", "decode", "their decode"),
    ("Decode under Node, over OpenJPEG", "node", "their decode"),
    ("Encode, one core over two", "encode", "encode 2"),
    ("Decode, one core over two", "decode", "decode 2"),
    ("Scale 8 from its prefix, over a full decode", "small", "decode"),
    ("The same under Node", "node small", "node"),
    ("Entropy decoding in 50 pieces, over in one", "pieces", "whole"),
    ("The same under Node", "node pieces", "node whole"),
]


def report_times(pictures: list[Pixels]) -> None:
    megapixels = sum(pixels.size for pixels in pictures) / 3e6
    totals = []
    for bpp in QUALITY_AT:
        rows = [times_of(pixels, bpp) for pixels in pictures]
        totals.append({name: 1000 * sum(row[name] for row in rows) / megapixels for name in rows[0]})
    cells = [
        [label, *(f"{t[a] / t[b]:.2f} ({t[a]:.0f} / {t[b]:.0f})" for t in totals)] for label, a, b in RATIOS
    ]
    print_table(
        "Ratios of time (milliseconds a megapixel)",
        ["Bits per pixel", *(f"{bpp:g}" for bpp in QUALITY_AT)],
        cells,
    )


def measure_size(tile: Pixels, megapixels: int, lossless: bool) -> list[float]:
    """In a process of its own. The peak counts the picture, which is 3 bytes a pixel."""
    bmmv.warm_up()
    before = memory_bytes("VmRSS")
    pixels, start = mirrored(tile, *SIZES[megapixels]), time.perf_counter()
    data = encode(pixels, None if lossless else 1.0, 1, lossless)
    encoding, peak = time.perf_counter() - start, memory_bytes("VmHWM") - before
    decoding = seconds(partial(decode, data, 1), 1)
    return [1000 * encoding / megapixels, 1000 * decoding / megapixels, peak / megapixels / 1e6]


def report_sizes(pictures: list[Pixels]) -> None:
    tile, rows = pictures[0], []
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for label, lossless in (("1 bit per pixel", False), ("lossless", True)):
            small, large = (pool.apply(measure_size, (tile, megapixels, lossless)) for megapixels in SIZES)
            rows += [[f"{label}, 12 MP", *small], [f"{label}, 120 MP", *large]]
            rows.append(["120 MP over 12 MP", *np.divide(large[:2], small[:2]), None])
    pixels = mirrored(tile, *SIZES[12])
    theirs = seconds(partial(OPENJPEG.encode, pixels, QUALITY_AT[1.0]), 1)
    rows.append(["OpenJPEG, 1 bit per pixel, 12 MP", 1000 * theirs / 12, None, None])
    print_table(
        "Large pictures, one core",
        ["", "Encode, ms/MP", "Decode, ms/MP", "Encoding peak, bytes a pixel"],
        rows,
    )


REPORTS = {"times": report_times, "sizes": report_sizes}


def main() -> None:
    arguments = parse_arguments(__doc__, REPORTS)
    pictures = read_folder(arguments.folder)
    bmmv.warm_up()
    for part in arguments.parts:
        REPORTS[part](pictures)


if __name__ == "__main__":
    main()
