"""What wide gamut and gain maps cost, and what they keep.

    python -m bench.colour FOLDER

For the gamut, the folder's photographs are taken to be Display P3, which makes them more vivid than most that
are. For HDR their light is raised to up to four times white, and libultrahdr makes the source.
"""

import statistics
from collections.abc import Sequence
from typing import Any

import imagecodecs
import numpy as np

import bmmv
from bmmv.compare import psnr
from bmmv.imaging import in_srgb, ultra_hdr
from tests.support.server import picture_bytes

from .common import parse_arguments, print_table, read_folder

PEAK = 4
SETTINGS: dict[str, dict[str, Any]] = {
    "Default": {},
    "Quality 76": {"quality": 76},
    "Lossless": {"lossless": True},
}


def gamut(pixels: bmmv.Pixels, **options: Any) -> Sequence[float]:
    picture = bmmv.Picture(pixels, gamut="p3")
    wide, clipped = (bmmv.encode(source, **options) for source in (picture, in_srgb(picture)))
    decibels = (min(psnr(pixels, bmmv.decode(data, gamut="p3")), 99) for data in (wide, clipped))
    return len(wide) / len(clipped), *decibels


def hdr(pixels: bmmv.Pixels) -> Sequence[float]:
    def stops(jpeg: bytes) -> bmmv.Pixels:
        light = imagecodecs.ultrahdr_decode(jpeg)[..., :3].astype(np.float32)
        return np.asarray(np.log2(light.clip(0) + 1 / 64))

    light = (pixels / 255) ** 2.2
    light *= 1 + (PEAK - 1) * light.mean(axis=2, keepdims=True) ** 2
    samples = np.dstack([light, np.ones(light.shape[:2])]).astype(np.float16)
    source = bytes(imagecodecs.ultrahdr_encode(samples, 95, scale=2, gamut=0))
    data, own = bmmv.encode(source), bmmv.read_picture(source, keep_colours=True).gain_map
    base, kept = picture_bytes(bmmv.decode(data), "JPEG", quality=98), bmmv.Extras(data).gain_map()
    assert own and kept
    error = np.abs(stops(ultra_hdr(base, kept)) - stops(ultra_hdr(base, own))).mean()
    return len(data) / bmmv.info(data).length, 100 * (2 ** float(error) - 1)


def main() -> None:
    arguments = parse_arguments(__doc__, ["gamut", "hdr"])
    photos = read_folder(arguments.folder)
    if "gamut" in arguments.parts:
        rows = []
        for name, options in SETTINGS.items():
            ratios, wide, clipped = zip(*(gamut(pixels, **options) for pixels in photos), strict=True)
            rows.append((name, statistics.mean(ratios), max(ratios), *map(statistics.mean, (wide, clipped))))
        print_table("Display P3", ("Setting", "Bytes over clipped", "At worst", "dB", "Clipped, dB"), rows)
    if "hdr" in arguments.parts:
        means = list(map(statistics.mean, zip(*map(hdr, photos), strict=True)))
        print_table("Gain maps", ("Bytes over no map", "Mean error of the light, %"), [means])


if __name__ == "__main__":
    main()
