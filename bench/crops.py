"""An uncached crop of a 12-megapixel JPEG: the server over HTTP, beside libvips's thumbnail in this process.

    python -m bench.crops FOLDER

Each JPEG is a mosaic of the folder's photographs. PSNR is against a Lanczos reduction of its pixels.
It needs `pip install pyvips pyvips-binary`.
"""

import io
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyvips
from PIL import Image, ImageOps

import bmmv
from bmmv.compare import psnr
from tests.support.server import Server, picture_bytes, serve

from .common import mirrored, parse_arguments, print_table, read_folder

BOXES = {"400x300": (400, 300), "128x128": (128, 128)}
SIZE = (4000, 3000)
MOSAICS = 4
QUALITY, PHONE_QUALITY = 80, 95


def mosaics(folder: Path) -> Iterator[bytes]:
    photos = read_folder(folder)
    for first in range(MOSAICS):
        parts = [mirrored(photos[(first + k) % len(photos)], SIZE[0] // 2, SIZE[1] // 2) for k in range(4)]
        yield picture_bytes(
            np.vstack([np.hstack(parts[:2]), np.hstack(parts[2:])]), "JPEG", quality=PHONE_QUALITY
        )


def by_vips(jpeg: bytes, width: int, height: int) -> bytes:
    crop = pyvips.Image.thumbnail_buffer(jpeg, width, height=height, crop="centre")
    return bytes(crop.jpegsave_buffer(Q=QUALITY, optimize_coding=True))


def by_server(server: Server, picture_id: str, width: int, height: int) -> bytes:
    query = f"width={width}&height={height}&fit=cover&quality={QUALITY}"
    return server.client.get(f"/images/{picture_id}.jpg", params=query).raise_for_status().content


def measured(make: Callable[[], bytes], jpeg: bytes, box: tuple[int, int]) -> tuple[float, float]:
    start = time.perf_counter()
    made = make()
    milliseconds = 1000 * (time.perf_counter() - start)
    expected = ImageOps.fit(Image.open(io.BytesIO(jpeg)), box, Image.Resampling.LANCZOS)
    return milliseconds, psnr(np.asarray(expected), bmmv.read_picture(made).pixels)


def row(store: str, pictures: dict[str, bytes], box: tuple[int, int]) -> Sequence[float]:
    """A new server, so that it has read nothing of these pictures but the first, which warms both up."""
    with serve(store) as server:
        trials = [
            (
                *measured(partial(by_server, server, picture_id, *box), jpeg, box),
                *measured(partial(by_vips, jpeg, *box), jpeg, box),
            )
            for picture_id, jpeg in pictures.items()
        ]
    ours, our_psnr, theirs, their_psnr = map(statistics.median, zip(*trials[1:], strict=True))
    return ours, theirs, ours / theirs, our_psnr, their_psnr


def main() -> None:
    arguments = parse_arguments(__doc__, BOXES)
    pyvips.cache_set_max(0)
    with tempfile.TemporaryDirectory() as store:
        with serve(store) as server:
            pictures = {server.upload(jpeg)["id"]: jpeg for jpeg in mosaics(arguments.folder)}
        rows = [(name, *row(store, pictures, BOXES[name])) for name in arguments.parts]
    print_table("Medians", ("Crop", "bmmv, ms", "libvips, ms", "Ratio", "bmmv, dB", "libvips, dB"), rows)


if __name__ == "__main__":
    main()
