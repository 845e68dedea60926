"""Quality per byte: prefixes of one stream, beside a file made for each size by other formats.

    python -m bench.quality FOLDER [--only psnr|looks|thumbnails|ends|settings|lossless]

SSIMULACRA 2 is slow: `looks` takes about half a minute a Kodak picture.
"""

import io
from bisect import bisect_left
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial

import imagecodecs
import numpy as np
from PIL import Image
from ssimulacra2 import compute_ssimulacra2
from tqdm import tqdm

import bmmv
from bmmv import Pixels
from bmmv.compare import PEERS, psnr

from .common import opened, parse_arguments, print_table, read_folder, saved

RATES = [Fraction(2) ** k for k in range(-5, 2)]
LOOKS_RATES = RATES[3:6]
SCALES = (2, 4, 8)
QUALITIES = (50, 70, 80, 90)


def sizes_at(pixels: Pixels, rates: Sequence[Fraction]) -> list[int]:
    return [int(pixels.shape[0] * pixels.shape[1] * rate / 8) for rate in rates]


def ssimulacra2(original: Pixels, decoded: Pixels) -> float:
    return float(compute_ssimulacra2(*(io.BytesIO(saved(p, "BMP")) for p in (original, decoded))))


def means(pictures: list[Pixels], measure: Callable[[Pixels], Sequence[float | None]]) -> list[float | None]:
    """A column that any picture lacks stays empty."""
    rows = [measure(pixels) for pixels in tqdm(pictures, leave=False, disable=None)]
    return [None if np.isnan(mean) else float(mean) for mean in np.array(rows, float).mean(axis=0)]


def prefixes(
    encode: Callable[[Pixels], bytes],
    rates: Sequence[Fraction],
    metric: Callable[[Pixels, Pixels], float],
    pixels: Pixels,
) -> list[float]:
    data = encode(pixels)
    return [metric(pixels, bmmv.decode(data[:size])) for size in sizes_at(pixels, rates)]


def peer_psnr(name: str, rates: Sequence[Fraction], pixels: Pixels) -> list[float | None]:
    return PEERS[name].scores(pixels, sizes_at(pixels, rates))


def report_psnr(pictures: list[Pixels]) -> None:
    streams = {
        "BMMV `--tune psnr`, prefixes": partial(bmmv.encode, tune="psnr"),
        "BMMV default, prefixes": partial(bmmv.encode, bpp=float(RATES[-1])),
        "BMMV `--lossless`, prefixes": partial(bmmv.encode, lossless=True),
    }
    rows = [
        [label, *means(pictures, partial(prefixes, encode, RATES, psnr))] for label, encode in streams.items()
    ]
    for name in ("jpeg2000", "jpeg2000-53", "webp", "avif"):
        rows.append([PEERS[name].label, *means(pictures, partial(peer_psnr, name, RATES))])
    print_table("Mean RGB PSNR in dB", ["Bits per pixel", *RATES], rows)


def jpeg_xl(pixels: Pixels, quality: float) -> bytes:
    return bytes(
        imagecodecs.jpegxl_encode(pixels, distance=25 * 2 ** (-quality / 16), effort=7, numthreads=1)
    )


def peer_looks(
    encode: Callable[[Pixels, float], bytes], decode: Callable[[bytes], Pixels], pixels: Pixels
) -> list[float]:
    """The peer gets its smallest file that is no smaller than our prefix."""
    at = cache(lambda quality: encode(pixels, quality))
    qualities = (
        bisect_left(range(100), size, key=lambda q: len(at(q))) for size in sizes_at(pixels, LOOKS_RATES)
    )
    return [ssimulacra2(pixels, decode(at(quality))) for quality in qualities]


def report_looks(pictures: list[Pixels]) -> None:
    peers: dict[str, tuple[Callable[[Pixels, float], bytes], Callable[[bytes], Pixels]]] = {
        "JPEG XL": (jpeg_xl, imagecodecs.jpegxl_decode),
        "WebP": (PEERS["webp"].encode, opened),
        "JPEG 2000 9/7": (PEERS["jpeg2000"].encode, opened),
        "AVIF": (
            lambda pixels, quality: saved(pixels, "AVIF", quality=int(quality), speed=6, max_threads=1),
            opened,
        ),
    }
    rows = [
        ["BMMV default, prefixes", *means(pictures, partial(prefixes, bmmv.encode, LOOKS_RATES, ssimulacra2))]
    ]
    rows += [[label, *means(pictures, partial(peer_looks, *peer))] for label, peer in peers.items()]
    print_table("Mean SSIMULACRA 2", ["Bits per pixel", *LOOKS_RATES], rows)


def thumbnail(scale: int, pixels: Pixels) -> list[float]:
    small, data = np.asarray(Image.fromarray(pixels).reduce(scale)), bmmv.encode(pixels)
    webp, mark = PEERS["webp"].encode(small, 80), bmmv.info(data).scales[scale]
    target = psnr(small, opened(webp))

    def quality(size: int) -> float:
        return psnr(small, bmmv.decode(data[:size], scale=scale))

    equal = bisect_left(range(len(data)), target, bmmv.info(data).size, key=quality)
    return [mark, quality(mark), len(webp), target, equal / len(webp)]


def report_thumbnails(pictures: list[Pixels]) -> None:
    head = ["Scale", "Prefix, bytes", "dB", "WebP 80, bytes", "dB", "Our bytes over WebP's at equal PSNR"]
    rows = [[scale, *means(pictures, partial(thumbnail, scale))] for scale in SCALES]
    print_table("The prefix that the header gives for a scale", head, rows)


def report_ends(pictures: list[Pixels]) -> None:
    ends = []
    for pixels in tqdm(pictures, leave=False, disable=None):
        data = bmmv.encode(pixels)
        placeholder = psnr(np.asarray(Image.fromarray(pixels).reduce(16)), bmmv.decode(data[:256], scale=16))
        ends.append([8 * len(data) * 3 / pixels.size, ssimulacra2(pixels, bmmv.decode(data)), placeholder])
    head = ["", "Whole stream, bits per pixel", "SSIMULACRA 2", "First 256 bytes at scale 16, dB"]
    print_table(
        "A default stream",
        head,
        [[name, *getattr(np, name)(ends, axis=0)] for name in ("mean", "min", "max")],
    )


def report_settings(pictures: list[Pixels]) -> None:
    rows = []
    for quality in tqdm(QUALITIES, leave=False, disable=None):
        streams = [(pixels, bmmv.encode(pixels, quality=quality)) for pixels in pictures]
        scores = [ssimulacra2(pixels, bmmv.decode(data)) for pixels, data in streams]
        rates = [8 * len(data) * 3 / pixels.size for pixels, data in streams]
        rows.append([quality, np.mean(scores), np.std(scores), np.mean(rates)])
    head = ["`quality`", "Mean SSIMULACRA 2", "Standard deviation", "Bits per pixel"]
    print_table("The quality setting", head, rows)


def report_lossless(pictures: list[Pixels]) -> None:
    def rates(pixels: Pixels) -> list[float]:
        ours = bmmv.encode(pixels, lossless=True)
        if not np.array_equal(bmmv.decode(ours), pixels):
            raise SystemExit("a lossless stream is not exact")
        files = [
            ours,
            saved(pixels, "JPEG2000", no_jp2=True, mct=1),
            imagecodecs.jpegxl_encode(pixels, lossless=True, effort=7),
            saved(pixels, "WEBP", lossless=True),
            saved(pixels, "PNG", optimize=True),
        ]
        return [8 * len(data) * 3 / pixels.size for data in files]

    print_table(
        "Lossless, bits per pixel", ["BMMV", "JPEG 2000", "JPEG XL", "WebP", "PNG"], [means(pictures, rates)]
    )


REPORTS = {
    "psnr": report_psnr,
    "looks": report_looks,
    "thumbnails": report_thumbnails,
    "ends": report_ends,
    "settings": report_settings,
    "lossless": report_lossless,
}


def main() -> None:
    arguments = parse_arguments(__doc__, REPORTS)
    pictures = read_folder(arguments.folder)
    for part in arguments.parts:
        REPORTS[part](pictures)


if __name__ == "__main__":
    main()
