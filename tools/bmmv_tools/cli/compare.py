"""Compare codecs on your own pictures, in one HTML report.

Runs bmmv, JPEG, WebP, AVIF, JPEG 2000 and the five papers' codecs at equal bytes. The report has curves of
PSNR and SSIM, timings, and crops side by side. All the codecs take a minute or two for each picture.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import bmmv

from ._input import positive
from ._output import add_force, check_output, open_output, progress_bar, tell

EXAMPLE = "bmmv compare photo.jpg --codecs bmmv,jpeg,webp --out report.html"


def _rates(text: str) -> list[float]:
    try:
        return [float(rate) for rate in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers, such as 0.25,1") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", metavar="IN", nargs="+", help="pictures, or folders of them")
    parser.add_argument(
        "--out", metavar="REPORT.html", default="report.html", help="the page to write (default: report.html)"
    )
    parser.add_argument(
        "--codecs",
        metavar="A,B",
        type=lambda text: [name.strip() for name in text.split(",")],
        help="only these, such as bmmv,avif,hybrid (default: all)",
    )
    parser.add_argument(
        "--bpp",
        metavar="A,B",
        type=_rates,
        default=[0.25, 1],
        help="the rates of the crops (default: 0.25,1)",
    )
    size = parser.add_mutually_exclusive_group()
    size.add_argument(
        "--max-side",
        metavar="N",
        type=positive,
        default=768,
        help="reduce larger pictures first (default: 768)",
    )
    size.add_argument("--full-size", action="store_true", help="reduce nothing, however long it takes")
    add_force(parser)


def run(args: argparse.Namespace) -> None:
    from bmmv.compare import html_report

    paths = [path for name in args.inputs for path in _pictures_at(Path(name))]
    check_output(args.out, "HTML", paths, force=args.force)
    # A report gets passed around, so it shows folders only where names alone would be ambiguous.
    distinct = len({path.name for path in paths}) == len(set(paths))
    with progress_bar("Comparing") as report:
        page = html_report(
            {path.name if distinct else str(path): path for path in paths},
            codecs=args.codecs,
            bpp=args.bpp,
            max_side=None if args.full_size else args.max_side,
            progress=report,
        )
    with open_output(args.out) as file:
        file.write(page.encode(errors="replace"))
    tell(f"Wrote {args.out}")


def _pictures_at(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if pictures := list(_pictures_in(path)):
        return pictures
    raise bmmv.PictureError(f"{path}: the folder holds no pictures")


def _pictures_in(folder: Path) -> Iterator[Path]:
    from bmmv_ingest.scan import Source

    source = Source(folder)
    for path in sorted(folder.rglob("*")):
        if path.is_file() and not any(map(source.leaves_out, path.relative_to(folder).parts)):
            try:
                bmmv.probe_picture(path)
            except bmmv.BmmvError as error:
                tell(f"bmmv: skipped {error}")
            else:
                yield path
