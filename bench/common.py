"""What the benchmarks share: finding pictures, making large ones, and printing Markdown."""

import argparse
import io
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import bmmv


def parse_arguments(
    description: str | None, parts: Iterable[str], on_request: Sequence[str] = ()
) -> argparse.Namespace:
    """A `folder`, and the `parts` to run. Those `on_request` run only when they are named."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="a folder of PNG photographs")
    parser.add_argument("--only", action="append", choices=list(parts), dest="parts")
    arguments = parser.parse_args()
    arguments.parts = arguments.parts or [part for part in parts if part not in on_request]
    if not any(arguments.folder.glob("*.png")):
        parser.error(f"no PNG pictures in {arguments.folder}")
    return arguments


def read_folder(folder: Path) -> list[bmmv.Pixels]:
    """The folder's PNG pictures as 8-bit RGB."""
    pictures = [bmmv.read_picture(path, keep_depth=False).pixels for path in sorted(folder.glob("*.png"))]
    return [
        np.ascontiguousarray(
            p[..., :3] if p.ndim == 3 and p.shape[2] > 2 else np.atleast_3d(p)[..., [0, 0, 0]]
        )
        for p in pictures
    ]


def saved(pixels: bmmv.Pixels, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, kind, **options)
    return file.getvalue()


def opened(data: bytes) -> NDArray[np.uint8]:
    return np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))


def mirrored(tile: bmmv.Pixels, width: int, height: int) -> bmmv.Pixels:
    """A picture of any size with the tile's detail, made by mirroring it."""
    tile = tile[:height, :width]
    return np.pad(tile, [(0, height - tile.shape[0]), (0, width - tile.shape[1]), (0, 0)], "symmetric")


def memory_bytes(field: str, process: int | str = "self") -> int:
    """VmRSS or VmHWM. Unlike getrusage's peak, the latter is not inherited from the parent process."""
    return 1024 * int(Path(f"/proc/{process}/status").read_text().partition(f"{field}:")[2].split()[0])


def print_table(title: str, head: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in chain([head, ["---"] * len(head)], rows):
        cells = (
            f"{cell:.2f}" if isinstance(cell, float) else "" if cell is None else str(cell) for cell in row
        )
        print("| " + " | ".join(cells) + " |", flush=True)
