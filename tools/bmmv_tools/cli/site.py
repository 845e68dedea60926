"""Make the pictures of a built static site progressive, in place or in a copy.

Each <img> stays an ordinary one for crawlers and for visitors without scripts. SVG, animations, icons,
line art and pictures on other hosts are left as they are. Running it again encodes only what has changed.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bmmv import OptionError

from . import _one_line
from ._input import add_no_metadata, add_pixel_limit, positive, quality
from ._output import progress_bar, tell

if TYPE_CHECKING:
    from bmmv_tools.site.build import Summary

EXAMPLE = "bmmv site public public-progressive"
LIST_ARGUMENT = "out"

_QUALITY = 76
_MOST_NAMED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SRC", type=Path, nargs="?", help="the built site")
    parser.add_argument(
        "out",
        metavar="OUT",
        nargs="*",
        help="a new or empty folder, or an earlier output (default: SRC is converted in place)",
    )
    parser.add_argument(
        "--enlarge", action="store_true", help="open links to pictures in a viewer in the page"
    )
    parser.add_argument(
        "--cache",
        metavar="DIR",
        type=Path,
        help="where encoded pictures are kept (default: in the user's cache folder)",
    )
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
        "--no-ranges",
        action="store_true",
        help="also write each stream in parts, for a host that ignores Range (on for Cloudflare)",
    )
    parser.add_argument(
        "--ignore-service-worker",
        action="store_true",
        help="also convert pages that a service worker keeps, though their pictures may be missing offline",
    )
    parser.add_argument(
        "--workers",
        metavar="N",
        type=positive,
        help="how many pictures are encoded at once (default: one a core, up to 8)",
    )
    add_no_metadata(parser)
    add_pixel_limit(parser)
    parser.add_argument(
        "--check",
        metavar="URL",
        help="convert nothing, but try a published site and say what its host should change",
    )


def run(args: argparse.Namespace) -> int:
    if args.check is not None:
        if args.source:
            raise OptionError("--check takes a URL and no folder")
        return _check(args.check)
    if not args.source or len(args.out) > 1:
        raise OptionError("name the built site's folder, and at most one for the output")
    if args.out == [""]:
        raise OptionError("the output folder's name is empty")
    _convert(args, Path(args.out[0]) if args.out else None)
    return 0


def _check(url: str) -> int:
    from bmmv_tools.site.check import Verdict, check_site

    page, findings = check_site(url)
    print(_one_line(page))
    for topic, verdict, text in findings:
        print(_one_line(f"  {verdict.value:<8} {topic}: {text}."))
    losing = any(finding.verdict is Verdict.LOSS for finding in findings)
    print(
        "Visitors lose by this host until the problems are fixed." if losing else "This host suits the site."
    )
    return int(losing)


def _convert(args: argparse.Namespace, out: Path | None) -> None:
    from bmmv_ingest.settings import WorkSettings
    from bmmv_tools.site.build import Options, build_site
    from bmmv_tools.site.parts import is_for_cloudflare

    settings = WorkSettings.load(workers=args.workers, max_pixels=args.max_pixels, metadata=args.metadata)
    in_parts = args.no_ranges or is_for_cloudflare(args.url)
    options = Options(
        args.quality, args.csp, args.url, args.cache, args.enlarge, in_parts, args.ignore_service_worker
    )
    with progress_bar("Encoding") as report:
        summary = build_site(args.source, out, options, settings, lambda text: tell(f"bmmv: {text}"), report)
    print(_one_line(f"{out or args.source}:"), *_lines(summary), sep="\n  ")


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
    for reason, paths in summary.left_pages.items():
        lines.append(_one_line(f"{count(len(paths), 'page')} left unchanged ({reason}): {_named(paths)}"))
    left = sorted(summary.left.items(), key=lambda pair: -len(pair[1]))
    if left:
        lines.append("Left alone: " + ", ".join(f"{len(paths):,} {reason}" for reason, paths in left))
    for reason, paths in left:
        lines.append(_one_line(f"  {reason}: {_named(paths)}"))
    if summary.problems:
        lines.append(f"{count(summary.problems, 'problem')}, named above")
    return lines


def _named(paths: list[str]) -> str:
    return ", ".join(paths[:_MOST_NAMED]) + f" and {len(paths) - _MOST_NAMED:,} more" * (
        len(paths) > _MOST_NAMED
    )
