"""Play a crowd of visitors against a service, and report what they saw.

Thumbnail browsers, full viewers, zoomers and people who leave early arrive on a mix of links, and every byte
that they receive is checked. Test only services that you are allowed to load.

The exit status is 3 if a --fail-if threshold is broken.
"""

import argparse
import math
import sys
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path
from urllib.parse import urlsplit

from bmmv import OptionError
from bmmv_tools.loadtest.scenario import LINK_MIX, LINKS, UPLOADER_SHARE, VISITOR_KINDS, VISITOR_MIX, Scenario
from bmmv_tools.loadtest.thresholds import Threshold

EXAMPLE = "bmmv loadtest http://127.0.0.1:8000 --users 200 --seconds 30 --fail-if 'errors>0' --html load.html"
USERS, USERS_AT_A_FIXED_RATE, MOST_USERS = 50, 2000, 100_000
THRESHOLD_BROKEN, INTERRUPTED = 3, 130


def _number(kind: type[float], least: float, most: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            noun = "whole number" if kind is int else "number"
            raise argparse.ArgumentTypeError(f"must be a {noun} from {least:,} to {most:,}, not {text!r}")
        return value

    return parse


def _mix(names: Collection[str]) -> Callable[[str], dict[str, float]]:
    def parse(text: str) -> dict[str, float]:
        mix = {}
        for part in text.split(","):
            name, _, share = part.strip().partition("=")
            if name not in names:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(names)}")
            mix[name] = _number(float, 0, 1_000_000)(share or "1")
        if not any(mix.values()):
            raise argparse.ArgumentTypeError("at least one share must be above 0")
        return {name: share for name, share in mix.items() if share}

    return parse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    pause = _number(float, 0, 604_800)
    span = _number(float, 0.1, 604_800)
    add("url", metavar="URL", help="a service's root, a stream, a rendition, or an IIIF info.json")
    add(
        "--paths",
        metavar="FILE",
        help="load these pictures, not the listed ones: on each line a path under /from/, or a URL",
    )
    add(
        "--upload",
        nargs="+",
        default=[],
        metavar="FILE",
        help="some visitors upload these pictures, with the token, and delete them again",
    )
    add("--sign", action="store_true", help="sign the URLs with BMMV_SIGNING_KEYS")
    add(
        "--users",
        type=_number(int, 1, MOST_USERS),
        metavar="N",
        help=f"visitors at once (default {USERS}); with --rate, the most (default {USERS_AT_A_FIXED_RATE})",
    )
    add("--seconds", type=span, default=30.0, metavar="S", help="how long to run (default 30)")
    add(
        "--rate",
        type=_number(float, 0.001, 1_000_000),
        metavar="R",
        help="start R visits a second however slow the service is, and time each from its planned start",
    )
    add("--ramp", type=pause, metavar="S", help="seconds until full load (default a tenth of the run)")
    add(
        "--think",
        type=pause,
        default=Scenario.think,
        metavar="S",
        help="a user's mean pause (default %(default)g)",
    )
    for option, names, mix in (("--visitors", VISITOR_KINDS, VISITOR_MIX), ("--links", LINKS, LINK_MIX)):
        default = ",".join(f"{name}={share:g}" for name, share in mix.items())
        add(
            option,
            type=_mix(names),
            metavar="MIX",
            help=f"of {', '.join(names)} (default {default})",
        )
    add(
        "--pictures",
        type=_number(int, 1, 100_000),
        default=Scenario.pictures,
        metavar="N",
        help="use the newest N pictures, or the first N of --paths (default %(default)s)",
    )
    add(
        "--timeout",
        type=span,
        default=Scenario.timeout,
        metavar="S",
        help="silence after which a request fails (default %(default)g)",
    )
    add("--seed", type=int, default=Scenario.seed, help="for the visitors' choices (default %(default)s)")
    add(
        "--fail-if",
        action="append",
        default=[],
        metavar="RULE",
        help="such as 'errors>0', 'displayed.p95>800' (ms) or 'requests_per_second<2000'; repeatable",
    )
    add("--json", action="store_true", help="print the report as JSON")
    add("--html", type=Path, metavar="FILE", help="also write a report with plots")


def _scenario(args: argparse.Namespace) -> Scenario:
    try:
        parts = urlsplit(args.url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise OptionError(f"the URL must look like http://HOST:PORT, not {args.url!r}")
    ramp = args.seconds / 10 if args.ramp is None else args.ramp
    if ramp > args.seconds:
        raise OptionError(f"--ramp {ramp:g} is longer than --seconds {args.seconds:g}")
    if "first" in (args.visitors or ()) and not args.paths:
        raise OptionError("the visitor 'first' needs --paths: listed pictures have been encoded already")
    if args.visitors and ("uploader" in args.visitors) != bool(args.upload):
        raise OptionError("the visitor 'uploader' and --upload need each other")
    given = {field.name: getattr(args, field.name) for field in fields(Scenario)}
    given["visitors"] = args.visitors or {}
    given["links"] = args.links or LINK_MIX
    users = args.users or (USERS_AT_A_FIXED_RATE if args.rate else USERS)
    scenario = replace(Scenario(**given), users=users, ramp=ramp)
    return scenario if args.visitors else replace(scenario, visitors=_default_visitors(scenario))


def _default_visitors(scenario: Scenario) -> dict[str, float]:
    """Renditions get their share of the URLs."""
    from yarl import URL

    from bmmv_tools.loadtest.addresses import is_rendition, listed_urls

    urls = listed_urls(scenario)[: scenario.pictures] if scenario.paths else [URL(scenario.url)]
    renditions = sum(map(is_rendition, urls)) / len(urls)
    usual = {"iiif": 100.0} if "/info.json" in scenario.url else VISITOR_MIX
    mix = {name: share * (1 - renditions) for name, share in usual.items()}
    mix |= {"rendition": 100 * renditions, "uploader": UPLOADER_SHARE * bool(scenario.upload)}
    return {name: share for name, share in mix.items() if share}


def run(args: argparse.Namespace) -> int:
    scenario = _scenario(args)
    thresholds = [Threshold.parse(rule) for rule in args.fail_if]

    from bmmv_tools.loadtest.runner import run_scenario
    from bmmv_tools.loadtest.text import as_text

    from ._output import atomic_file

    with ExitStack() as stack:
        # Opened first, so that a path that cannot be written does not cost a whole run.
        page = stack.enter_context(atomic_file(args.html)) if args.html else None
        report = run_scenario(scenario)
        report.broken_thresholds = [text for rule in thresholds if (text := rule.complaint(report))]
        print(report.model_dump_json(indent=2) if args.json else as_text(report), flush=True)
        if page:
            from bmmv_tools.loadtest.page import as_html

            page.write(as_html(report).encode())
    for warning in report.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if report.broken_thresholds:
        print(f"bmmv: threshold broken: {'; '.join(report.broken_thresholds)}", file=sys.stderr)
        return THRESHOLD_BROKEN
    return INTERRUPTED if report.interrupted else 0
