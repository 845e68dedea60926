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

WIDTH, HEIGHT = 6000, 4000
RUNS = 3


def ours(path: Path) -> bmmv.Pixels:
    return bmmv.read_picture(path).pixels


def pillow(path: Path) -> bmmv.Pixels:
    with Image.open(path) as image:
        ImageOps.exif_transpose(image, in_place=True)
        return np.asarray(image)


def peak_bytes() -> int:
    """Unlike getrusage's figure, this one is not inherited from the parent process."""
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def measure(reader: Callable[[Path], bmmv.Pixels], path: Path, small: Path) -> tuple[float, float]:
    """CPU milliseconds a megapixel, and bytes a pixel."""
    reader(small)
    before, times = peak_bytes(), []
    for _ in range(RUNS):
        start = time.process_time()
        reader(path)
        times.append(time.process_time() - start)
    return min(times) * 1e9 / (WIDTH * HEIGHT), (peak_bytes() - before) / (WIDTH * HEIGHT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="its first PNG is mirrored and repeated to fill the picture"
    )
    tile = np.asarray(Image.open(min(parser.parse_args().folder.glob("*.png"))).convert("RGB"))[
        :HEIGHT, :WIDTH
    ]
    padding = (0, HEIGHT - tile.shape[0]), (0, WIDTH - tile.shape[1]), (0, 0)
    image, turned = Image.fromarray(np.pad(tile, padding, "symmetric")), Image.Exif()
    turned[ExifTags.Base.Orientation] = 6
    files = {"JPEG": ("JPEG", b""), "JPEG to be turned": ("JPEG", turned.tobytes()), "PNG": ("PNG", b"")}
    print("| File | ms/MP | Pillow | Ratio | Bytes a pixel | Pillow | Ratio |\n" + "| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        path, small = Path(scratch, "large"), Path(scratch, "small")
        for label, (format_name, exif) in files.items():
            image.save(path, format_name, quality=92, compress_level=3, exif=exif)
            image.crop((0, 0, 8, 8)).save(small, format_name, exif=exif)
            with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                results = [pool.apply(measure, (reader, path, small)) for reader in (ours, pillow)]
            cells = (f"{a:.1f} | {b:.1f} | {a / b:.2f}" for a, b in zip(*results, strict=True))
            print(f"| {label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
