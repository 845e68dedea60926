"""Prints the five papers' tables in Markdown, with the published figures beside the measured ones."""

import argparse
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import bmmv

from . import hilbert, layers, rotations, scans, thesis
from .trial import Pictures

_PAPERS = {"layers": layers, "scans": scans, "hilbert": hilbert, "rotations": rotations, "thesis": thesis}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.papers", description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="holds classic/lena_{gray_256,gray_512,color_512}.png and kodak/"
    )
    parser.add_argument("--only", choices=_PAPERS, action="append", help="just this paper; may be repeated")
    args = parser.parse_args()
    try:
        pictures = Pictures.read(args.folder)
    except (bmmv.BmmvError, OSError) as error:
        parser.exit(1, f"{error}\n")

    # Compiling is not a codec's time, and neither is the spinning of idle BLAS threads.
    bmmv.decode(bmmv.encode(np.arange(256, dtype=np.uint8).reshape(16, 16), codec="hybrid"))
    with threadpool_limits(1):
        for name in args.only or _PAPERS:
            _PAPERS[name].report(pictures)


if __name__ == "__main__":
    main()
