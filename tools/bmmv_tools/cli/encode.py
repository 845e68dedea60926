"""Encode pictures as streams.

  bmmv encode IN [OUT]              one picture; OUT is IN with the suffix .bmmv unless you name it
  bmmv encode IN... --out-dir DIR   files and folders, on all cores

A picture is a JPEG, PNG, WebP, GIF, TIFF, BMP, ICO, AVIF, HEIC, JPEG 2000 or JPEG XL file, whatever its
name. It is turned upright. Its wide gamut, HDR gain map and credit are kept, and no other metadata.
"""

import argparse
import math
import sys
from pathlib import Path
from typing import Any

import bmmv
from bmmv_tools.files import check_no_master

from . import _one_line
from ._input import (
    STANDARD_STREAM,
    add_folder_options,
    add_no_metadata,
    add_pixel_limit,
    add_quality,
    positive,
)
from ._output import add_force, check_output, progress_bar, tell

EXAMPLE = "bmmv encode photo.jpg --quality 80"
LIST_ARGUMENT = "output"
_OWN_ARGUMENTS = (
    *("image", "quality", "lossless", "bpp", "max_bytes"),
    *("tune", "metadata", "codec", "progress", "max_pixels"),
)


def _rate(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def _option(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    key = key.replace("-", "_")
    if not key or not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    if key in _OWN_ARGUMENTS:
        raise argparse.ArgumentTypeError(f"{key} is not a codec's option")
    return key, value


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="a picture or folder, or - for standard input")
    parser.add_argument(
        "output",
        metavar="OUT",
        nargs="*",
        default=[],
        help="the stream to write, or - for standard output; with --out-dir, more inputs",
    )
    parser.add_argument(
        "--out-dir", metavar="DIR", type=Path, help="write each input's stream in this folder"
    )
    add_quality(parser)
    add_no_metadata(parser)
    budget = parser.add_mutually_exclusive_group()
    budget.add_argument("--bpp", metavar="B", type=_rate, help="at most B bits per pixel, for the whole file")
    budget.add_argument("--bytes", metavar="N", type=positive, help="at most N bytes")
    parser.add_argument(
        "--tune",
        choices=("visual", "psnr"),
        default="visual",
        help="what to spend bytes on (default: visual)",
    )
    parser.add_argument(
        "--codec", metavar="NAME", default="bmmv", help="one of the papers' codecs, in place of the stream"
    )
    parser.add_argument(
        "--option",
        metavar="KEY=VALUE",
        type=_option,
        action="append",
        default=[],
        help="a parameter of that codec; repeat it for more",
    )
    add_folder_options(parser)
    add_pixel_limit(
        parser, "refuse larger pictures (default: 250000000, and more for most TIFF, JPEG and PNG)"
    )
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    options = {
        "quality": args.quality,
        "lossless": args.lossless,
        "bpp": args.bpp,
        "max_bytes": args.bytes,
        "tune": args.tune,
        "metadata": args.metadata is None,
        "codec": args.codec,
        **dict(args.option),
    }
    return _encode_many(args, options) if args.out_dir else _encode_one(args, options)


def _encode_one(args: argparse.Namespace, options: dict[str, Any]) -> int:
    from bmmv_tools.one_stream import encode_into

    output = _output_of(args.input, args.output)
    advice = "to encode several pictures, give --out-dir DIR"
    check_output(output, "BMMV", [args.input], force=args.force, advice=advice)
    if not (args.output or args.force or args.lossless):
        check_no_master(Path(output))
    with progress_bar("Encoding") as report:
        source = sys.stdin.buffer if args.input == STANDARD_STREAM else args.input
        target = sys.stdout.buffer if output == STANDARD_STREAM else Path(output)
        notices = encode_into(source, target, options, args.max_pixels, report)
    for notice in notices:
        tell(f"bmmv: {args.input}: {notice}")
    return 0


def _output_of(source: str, others: list[str]) -> str:
    if len(others) > 1:
        raise bmmv.OptionError("to encode several pictures, give --out-dir DIR")
    if source != STANDARD_STREAM and Path(source).is_dir():
        raise bmmv.OptionError(f"{source}: Is a directory; to encode its pictures, give --out-dir DIR")
    if others:
        return others[0]
    if source == STANDARD_STREAM:
        raise bmmv.OptionError("name the output, or give - for standard output")
    return str(Path(source).with_suffix(".bmmv"))


def _encode_many(args: argparse.Namespace, options: dict[str, Any]) -> int:
    from bmmv_ingest.settings import WorkSettings
    from bmmv_tools.encoding import Batch

    inputs = [args.input, *args.output]
    if STANDARD_STREAM in inputs:
        raise bmmv.OptionError("--out-dir takes files and folders, not standard input")
    settings = WorkSettings.load(workers=args.workers, max_pixels=args.max_pixels, exclude=args.exclude)
    with progress_bar("Encoding") as report:
        batch = Batch(settings, options, lambda message: tell(f"bmmv: {message}"), force=args.force)
        batch.run([Path(name) for name in inputs], args.out_dir, report)
    if batch.written:
        counts = {"skipped": batch.skipped, "failed": batch.failed}
        print(
            _one_line(f"{args.out_dir}: {batch.written:,} stream{'s' * (batch.written != 1)}"),
            f"{batch.bytes:,} bytes",
            *(f"{count:,} {what}" for what, count in counts.items() if count),
            sep=", ",
        )
    return 1 if batch.failed else 0
