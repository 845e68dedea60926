"""Time and peak memory of reading a 24-megapixel JPEG and PNG, beside Pillow.

python -m bench.reading FOLDER
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, ImageOps

import bmmv

from .common import memory_bytes, mirrored, print_table, read_folder

WIDTH, HEIGHT = 6000, 4000
RUNS = 3


def ours(path: Path) -> bmmv.Pixels:
    return bmmv.read_picture(path).pixels


def pillow(path: Path) -> bmmv.Pixels:
    with Image.open(path) as image:
        ImageOps.exif_transpose(image, in_place=True)
        return np.asarray(image)


def measure(reader: Callable[[Path], bmmv.Pixels], path: Path, small: Path) -> tuple[float, float]:
    """CPU milliseconds a megapixel, and bytes a pixel."""
    reader(small)
    before, times = memory_bytes("VmHWM"), []
    for _ in range(RUNS):
        start = time.process_time()
        reader(path)
        times.append(time.process_time() - start)
    return min(times) * 1e9 / (WIDTH * HEIGHT), (memory_bytes("VmHWM") - before) / (WIDTH * HEIGHT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="its first PNG is mirrored and repeated to fill the picture"
    )
    tile = read_folder(parser.parse_args().folder)[0]
    image, turned = Image.fromarray(mirrored(tile, WIDTH, HEIGHT)), Image.Exif()
    turned[ExifTags.Base.Orientation] = 6
    files = {"JPEG": ("JPEG", b""), "JPEG to be turned": ("JPEG", turned.tobytes()), "PNG": ("PNG", b"")}
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        path, small = Path(scratch, "large"), Path(scratch, "small")
        for label, (format_name, exif) in files.items():
            image.save(path, format_name, quality=92, compress_level=3, exif=exif)
            image.crop((0, 0, 8, 8)).save(small, format_name, exif=exif)
            with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                results = [pool.apply(measure, (reader, path, small)) for reader in (ours, pillow)]
            rows.append([label, *(cell for a, b in zip(*results, strict=True) for cell in (a, b, a / b))])
    print_table("Reading", ["File", "ms/MP", "Pillow", "Ratio", "Bytes a pixel", "Pillow", "Ratio"], rows)


if __name__ == "__main__":
    main()
