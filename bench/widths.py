"""Bytes at the displayed size: prefixes of one stream, beside an AVIF made for each width.

    python -m bench.widths FOLDER

Upright pictures are turned on their side. SSIMULACRA 2 is slow: this takes about a minute a picture.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from PIL import Image
from tqdm import tqdm

import bmmv
from bmmv import Pixels

from .common import opened, parse_arguments, print_table, read_folder, saved
from .quality import ssimulacra2

WIDTHS = (300, 390, 512, 780, 1024, 1500)
SCORE = 70
AVIF_QUALITIES = range(4, 100, 8)

Trial = tuple[int, float]
"""Bytes, and their score."""


def shown(prefix: bytes, size: tuple[int, int]) -> Pixels:
    """The next scale up, reduced by Lanczos."""
    header = bmmv.info(prefix)
    scale = 1 << int(math.log2(header.width / size[0]))
    box = 0, 0, header.width / scale, header.height / scale
    image = Image.fromarray(bmmv.decode(prefix, scale=scale))
    return np.asarray(image.resize(size, Image.Resampling.LANCZOS, box))


def bytes_at_score(trial: Callable[[int], Trial], start: int, count: int) -> float:
    """Walks from `start` to the two settings that enclose `SCORE`, and interpolates."""
    last = trial(start)
    step = 1 if last[1] < SCORE else -1
    for setting in range(start + step, count if step > 0 else -1, step):
        before, last = last, trial(setting)
        if (before[1] < SCORE) != (last[1] < SCORE):
            return float(before[0] * (last[0] / before[0]) ** ((SCORE - before[1]) / (last[1] - before[1])))
    return math.nan


def measure(pixels: Pixels, stream: bytes, width: int) -> tuple[float, float]:
    """Our bytes over AVIF's, and the score of the prefix that the element fetches."""
    size = width, round(width * pixels.shape[0] / pixels.shape[1])
    wanted = np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling.LANCZOS))

    def avif(setting: int) -> Trial:
        data = saved(wanted, "AVIF", quality=AVIF_QUALITIES[setting], speed=6, subsampling="4:4:4")
        return len(data), ssimulacra2(wanted, opened(data))

    def prefix(length: int) -> Trial:
        return length, ssimulacra2(wanted, shown(stream[:length], size))

    theirs = bytes_at_score(avif, len(AVIF_QUALITIES) // 2, len(AVIF_QUALITIES))
    lengths = [round(theirs * 1.2**power) for power in range(-8, 9)]
    ours = bytes_at_score(lambda setting: prefix(lengths[setting]), len(lengths) // 2, len(lengths))
    return ours / theirs, prefix(bmmv.info(stream).bytes_for_width(width))[1]


def main() -> None:
    rows = []
    for pixels in tqdm(read_folder(parse_arguments(__doc__, ["widths"]).folder), leave=False, disable=None):
        pixels = np.ascontiguousarray(np.rot90(pixels)) if pixels.shape[0] > pixels.shape[1] else pixels
        rows.append(list(map(partial(measure, pixels, bmmv.encode(pixels)), (*WIDTHS, pixels.shape[1]))))
    ratios, scores = np.transpose(rows)
    by_width = np.exp(np.log(ratios).mean(axis=1))
    print_table(
        f"Bytes over AVIF's at SSIMULACRA 2 of {SCORE}",
        ["Displayed width", *WIDTHS, "Full size", f"{WIDTHS[0]} to {WIDTHS[-1]}"],
        [
            ["Geometric mean", *by_width, np.exp(np.log(by_width[:-1]).mean())],
            ["Worst picture", *ratios.max(axis=1), None],
            ["Score of the prefix that the element fetches", *scores.mean(axis=1), None],
            ["Its standard deviation", *scores.std(axis=1), None],
        ],
    )


if __name__ == "__main__":
    main()
