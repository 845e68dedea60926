"""Speed and memory beside OpenJPEG, with warm kernels. Run it on a quiet machine.

python -m bench.speed FOLDER [--only times|browser|sizes]
"""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser

import bmmv
import bmmv_server
from bmmv import Pixels
from bmmv._base.threads import runner
from bmmv._stream.decoding.view import plan_view
from bmmv.compare import PEERS
from tests.support import chromium

from .common import memory_bytes, mirrored, parse_arguments, print_table, read_folder

RUNS = 5
BUNDLE = Path(bmmv_server.__file__).with_name("static") / "bmmv.js"
JOBS = Path(__file__).with_suffix(".mjs")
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
            decoder._index.learn(decoder._held, {}, sys.maxsize)
            decoder._lanes.decode(
                decoder._lanes.addresses(plan_view(decoder._layout, 1, None).details), {}, run
            )


@contextmanager
def in_page(browser: Browser, data: bytes, wasm: bool = True) -> Iterator[Callable[[str], float]]:
    """Gives a function that runs a job of speed.mjs once, in a new page."""
    with browser.new_page() as page:
        page.route("**/", lambda route: route.fulfill(content_type="text/html", body=""))
        page.route("**/picture.bmmv", lambda route: route.fulfill(body=data))
        page.route("**/bmmv.js", lambda route: route.fulfill(path=BUNDLE))
        page.route("**/speed.js", lambda route: route.fulfill(path=JOBS, content_type="text/javascript"))
        if not wasm:
            page.add_init_script("delete globalThis.WebAssembly")
        page.goto("http://localhost/")
        yield partial(page.evaluate, "async job => (await import('/speed.js')).seconds(job)")


def python_times(pixels: Pixels, bpp: float) -> dict[str, float]:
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
    }


def browser_times(browser: Browser, pixels: Pixels, bpp: float) -> dict[str, float]:
    ours, theirs = encode(pixels, bpp, 1), OPENJPEG.encode(pixels, QUALITY_AT[bpp])
    with in_page(browser, ours) as run:
        times = {"first": run("whole")}
        # By turns, so that whatever else the machine does slows both alike.
        turns = [(run("whole"), seconds(partial(OPENJPEG.decode, theirs), 1)) for _ in range(RUNS)]
        times["whole"], times["their decode"] = np.min(turns, axis=0)
        times |= {job: min(run(job) for _ in range(RUNS)) for job in ("small", "paints")}
    with in_page(browser, ours, wasm=False) as run:
        return times | {"plain": min(run("whole") for _ in range(3))}


PYTHON_RATIOS = [
    ("Encode, one core, over OpenJPEG", "encode", "their encode"),
    ("Decode, one core, over OpenJPEG", "decode", "their decode"),
    ("Encode, one core over two", "encode", "encode 2"),
    ("Decode, one core over two", "decode", "decode 2"),
    ("Scale 8 from its prefix, over a full decode", "small", "decode"),
    ("Entropy decoding in 50 pieces, over in one", "pieces", "whole"),
]
BROWSER_RATIOS = [
    ("`decode`, over OpenJPEG", "whole", "their decode"),
    ("A new page's first `decode`, over OpenJPEG", "first", "their decode"),
    ("`decode` without WebAssembly, over OpenJPEG", "plain", "their decode"),
    ("Scale 8 from its prefix, over a full decode", "small", "whole"),
    ("Scales 8, 4, 2 and 1 as their bytes come, over a full decode", "paints", "whole"),
]


def report_ratios(
    title: str,
    ratios: list[tuple[str, str, str]],
    times_of: Callable[[Pixels, float], dict[str, float]],
    pictures: list[Pixels],
) -> None:
    megapixels = sum(pixels.size for pixels in pictures) / 3e6
    totals = []
    for bpp in QUALITY_AT:
        rows = [times_of(pixels, bpp) for pixels in pictures]
        totals.append({name: 1000 * sum(row[name] for row in rows) / megapixels for name in rows[0]})
    cells = [
        [label, *(f"{t[a] / t[b]:.2f} ({t[a]:.0f} / {t[b]:.0f})" for t in totals)] for label, a, b in ratios
    ]
    print_table(
        f"{title}: ratios of time (milliseconds a megapixel)",
        ["Bits per pixel", *(f"{bpp:g}" for bpp in QUALITY_AT)],
        cells,
    )


def report_times(pictures: list[Pixels]) -> None:
    report_ratios("Python", PYTHON_RATIOS, python_times, pictures)


def report_browser(pictures: list[Pixels]) -> None:
    with chromium.launch() as browser:
        report_ratios("Chromium", BROWSER_RATIOS, partial(browser_times, browser), pictures)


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


REPORTS = {"times": report_times, "browser": report_browser, "sizes": report_sizes}


def main() -> None:
    arguments = parse_arguments(__doc__, REPORTS)
    pictures = read_folder(arguments.folder)
    bmmv.warm_up()
    for part in arguments.parts:
        REPORTS[part](pictures)


if __name__ == "__main__":
    main()
