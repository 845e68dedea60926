"""Decode a stream, or any prefix of one, to a picture file.

The output's suffix chooses PNG, TIFF, JPEG or WebP. PNG and TIFF are exact. From a URL, only the bytes that
the size, scale, region or budget needs are fetched.
"""

import argparse
import re
from typing import Any

import bmmv

from ._input import add_pixel_limit, is_url, naming, positive, quality, read_stream
from ._output import add_force, check_output, open_output, progress_bar, tell

EXAMPLE = "bmmv decode photo.bmmv thumbnail.jpg --size 320x240"


def _region(text: str) -> tuple[int, int, int, int]:
    try:
        x, y, width, height = map(int, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not four whole numbers X,Y,W,H") from None
    return x, y, width, height


def _size(text: str) -> tuple[int | None, int | None]:
    if not (sides := re.fullmatch(r"([1-9][0-9]{0,7})?[xX]([1-9][0-9]{0,7})?", text)) or not any(
        sides.groups()
    ):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 320x240, 320x or x240")
    width, height = (int(side) if side else None for side in sides.groups())
    return width, height


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN|URL", help="the stream, or - for standard input")
    parser.add_argument("output", metavar="OUT", help="the picture to write, or - for PNG on standard output")
    parser.add_argument("--bytes", metavar="N", type=positive, help="use at most N bytes of the stream")
    parser.add_argument(
        "--scale", metavar="K", type=positive, default=1, help="divide each side by K, a power of two"
    )
    parser.add_argument(
        "--size", metavar="WxH", type=_size, help="fit the picture to this box; one side may be left out"
    )
    parser.add_argument(
        "--fit",
        choices=("contain", "cover", "scale-down"),
        default="contain",
        help="within the box (the default), cropped to exactly the box, or within it and never enlarged",
    )
    parser.add_argument("--region", metavar="X,Y,W,H", type=_region, help="a part, in full-size pixels")
    parser.add_argument(
        "--quality",
        metavar="Q",
        type=quality,
        default=90,
        help="of a JPEG or WebP, from 1 to 100 (default: 90)",
    )
    parser.add_argument(
        "--gamut",
        choices=("srgb", "p3", "source"),
        help="the colours to write (default: sRGB, but a lossless stream's PNG or TIFF has its source's)",
    )
    add_pixel_limit(parser, "refuse a larger view (default: 250000000)")
    add_force(parser)


def run(args: argparse.Namespace) -> None:
    from bmmv_tools.pictures import format_for, write_picture

    kind = format_for(args.output)
    check_output(args.output, kind, [args.input], force=args.force)
    view = {
        "scale": args.scale,
        "region": args.region,
        "size": args.size,
        "fit": args.fit,
        "max_pixels": args.max_pixels or bmmv.MAX_PIXELS,
    }
    gamut: Any = args.gamut or ("source" if kind in ("PNG", "TIFF") and not is_url(args.input) else "srgb")
    if is_url(args.input) and args.gamut == "source":
        raise bmmv.OptionError("--gamut source needs the whole file: download it first")
    with progress_bar("Decoding") as report, naming(args.input):
        if is_url(args.input):
            extras = None
            pixels = bmmv.fetch(args.input, max_bytes=args.bytes, progress=report, gamut=gamut, **view)
            facts = None if args.bytes else bmmv.describe(args.input)
        else:
            data = read_stream(args.input, args.bytes)
            extras = bmmv.Extras(data)
            pixels, facts = bmmv.decode(data, gamut=gamut, **view), bmmv.describe(data)
        with open_output(args.output) as file:
            write_picture(pixels, kind, args.quality, file, gamut, extras)
    if facts and facts["present"] and facts["present"] < min(facts["bytes"], args.bytes or facts["bytes"]):
        cut = f"the stream is cut short, at {facts['present']:,} of {facts['bytes']:,} bytes"
        tell(f"bmmv: {args.input}: {cut}; the picture may lack detail")
