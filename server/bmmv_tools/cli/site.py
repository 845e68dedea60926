"""Copy a built static site, making its pictures progressive.

Each <img> stays an ordinary one for crawlers and for visitors without scripts. SVG, animations, icons,
line art and pictures on other hosts are left as they are. Running it again encodes only what has changed.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from . import _one_line
from ._input import add_pixel_limit, positive, quality
from ._output import progress_bar, tell

if TYPE_CHECKING:
    from bmmv_tools.site import Summary

EXAMPLE = "bmmv site public public-progressive"

_QUALITY = 76


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SRC", type=Path, help="the built site, which is only read")
    parser.add_argument("out", metavar="OUT", type=Path, help="a new or empty folder, or an earlier output")
    parser.add_argument(
        "--quality",
        metavar="Q",
        type=quality,
        default=_QUALITY,
        help=f"from 1 to 100, about the SSIMULACRA 2 score: "
        f"50 is fair, 70 good, 90 near the source (default: {_QUALITY})",
    )
    parser.add_argument(
        "--url", help="where the site will be, if its pages name their own pictures by full URLs"
    )
    parser.add_argument(
        "--csp",
        action="store_true",
        help="write no inline script or style, for a host that sends a strict Content Security Policy",
    )
    parser.add_argument(
        "--workers",
        metavar="N",
        type=positive,
        help="how many pictures are encoded at once (default: one a core, up to 8)",
    )
    add_pixel_limit(parser)


def run(args: argparse.Namespace) -> None:
    from bmmv_common.settings import WorkSettings
    from bmmv_tools.site import Options, build_site

    settings = WorkSettings.load(workers=args.workers, max_pixels=args.max_pixels)
    options = Options(args.quality, args.csp, args.url)
    with progress_bar("Encoding") as report:
        summary = build_site(
            args.source, args.out, options, settings, lambda text: tell(f"bmmv: {text}"), report
        )
    print(_one_line(f"{args.out}:"), *_lines(summary), sep="\n  ")


def _lines(summary: "Summary") -> list[str]:
    def count(number: int, noun: str) -> str:
        return f"{number:,} {noun}{'s' * (number != 1)}"

    lines = [
        f"{count(summary.encoded + summary.reused, 'picture')} made progressive, "
        f"on {summary.changed_pages:,} of {count(summary.pages, 'page')}: "
        f"{summary.encoded:,} encoded, {summary.reused:,} unchanged"
    ]
    if summary.stream_bytes:
        lines.append(
            f"{summary.picture_bytes:,} bytes of pictures became {summary.stream_bytes:,} of streams, "
            "of which a visitor fetches only what their screen needs"
        )
    if summary.left:
        lines.append(
            "Left alone: " + ", ".join(f"{n:,} {reason}" for reason, n in summary.left.most_common())
        )
    if summary.problems:
        lines.append(f"{count(summary.problems, 'problem')}, named above")
    return lines
