"""Play a crowd of visitors against a service, and report what they saw.

Each visitor opens connections of its own, on a simulated link, and checks what it receives. --har replays a
visit that a browser has recorded, and --capacity finds how many visits a second the service holds.
Test only services that you are allowed to load.

The exit status is 3 if a --fail-if threshold is broken.
"""

import argparse
import math
import sys
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from bmmv import OptionError
from bmmv_tools.loadtest.scenario import LINK_MIX, LINKS, UPLOADER_SHARE, VISITOR_KINDS, VISITOR_MIX, Scenario
from bmmv_tools.loadtest.thresholds import Threshold

if TYPE_CHECKING:
    from bmmv_tools.loadtest.recording import Recording

EXAMPLE = "bmmv loadtest http://127.0.0.1:8000 --users 200 --seconds 30 --fail-if 'errors>0' --html load.html"
USERS, USERS_AT_A_FIXED_RATE, MOST_USERS = 50, 2000, 100_000
SECONDS, SECONDS_OF_A_TRIAL, RATE_OF_THE_FIRST_TRIAL = 30.0, 10.0, 10.0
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
    add(
        "url",
        nargs="?",
        metavar="URL",
        help="a service's root, a page, a stream, a rendition, or an IIIF info.json",
    )
    add("--har", metavar="FILE", help="replay this recorded visit, on its own host or on the URL's")
    add(
        "--also-host",
        action="append",
        default=[],
        metavar="HOST",
        help="with --har, also send the recording's requests to this host; repeatable",
    )
    add(
        "--capacity",
        action="store_true",
        help="raise the rate until a --fail-if rule breaks, or else until answers fail or slow down",
    )
    add("--insecure", action="store_true", help="accept any TLS certificate")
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
    add(
        "--seconds",
        type=span,
        metavar="S",
        help=f"how long to run (default {SECONDS:g}), or with --capacity each rate ({SECONDS_OF_A_TRIAL:g})",
    )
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


def _check(args: argparse.Namespace) -> None:
    if args.url is None and not args.har:
        raise OptionError("give the service's URL, or a recorded visit with --har")
    if args.url is not None and not _is_url(args.url):
        raise OptionError(f"the URL must look like http://HOST:PORT, not {args.url!r}")
    for option in ("visitors", "paths", "upload", "sign"):
        if args.har and getattr(args, option):
            raise OptionError(f"--{option} does not go with --har, whose recording says what to ask for")
    if args.also_host and not args.har:
        raise OptionError("--also-host needs --har")
    if "first" in (args.visitors or ()) and not args.paths:
        raise OptionError("the visitor 'first' needs --paths: listed pictures have been encoded already")
    if "first" in (args.visitors or ()) and args.capacity:
        raise OptionError("the visitor 'first' does not go with --capacity: a path is new only once")
    if args.visitors and ("uploader" in args.visitors) != bool(args.upload):
        raise OptionError("the visitor 'uploader' and --upload need each other")
    if args.capacity and any("<" in rule for rule in args.fail_if):
        raise OptionError("with --capacity, a --fail-if rule must be an upper limit, such as 'errors>0'")


def _is_url(text: str) -> bool:
    try:
        parts = urlsplit(text)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _scenario(args: argparse.Namespace, recording: "Recording | None") -> Scenario:
    given = {field.name: getattr(args, field.name) for field in fields(Scenario)}
    # The load is at its full only once the first visitor has reached the end of the recording.
    lead = math.ceil(recording.steps[-1].second) if recording else 0
    seconds = args.seconds or (SECONDS_OF_A_TRIAL if args.capacity else SECONDS) + lead
    ramp = seconds / 10 if args.ramp is None else args.ramp
    if ramp > seconds:
        raise OptionError(f"--ramp {ramp:g} is longer than --seconds {seconds:g}")
    users = MOST_USERS if args.capacity else USERS_AT_A_FIXED_RATE if args.rate else USERS
    given |= {"seconds": seconds, "ramp": ramp, "users": args.users or users, "links": args.links or LINK_MIX}
    if args.capacity:
        given["rate"] = args.rate or RATE_OF_THE_FIRST_TRIAL
    if recording:
        # The recording's pauses already hold the time that its link took.
        links = args.links or {"unlimited": 1.0}
        given |= {"url": str(recording.page), "visitors": {"recorded": 1.0}, "links": links}
    scenario = Scenario(**given)
    return scenario if scenario.visitors else replace(scenario, visitors=_default_visitors(scenario))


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
    _check(args)
    thresholds = [Threshold.parse(rule) for rule in args.fail_if]

    from bmmv_tools.loadtest.recording import read_recording
    from bmmv_tools.loadtest.runner import run_scenario
    from bmmv_tools.loadtest.text import as_text

    from ._output import atomic_file

    recording = read_recording(args.har, args.url, args.also_host) if args.har else None
    scenario = _scenario(args, recording)
    with ExitStack() as stack:
        # Opened first, so that a path that cannot be written does not cost a whole run.
        page = stack.enter_context(atomic_file(args.html)) if args.html else None
        report = run_scenario(scenario, recording, thresholds)
        for warning in report.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        print(report.model_dump_json(indent=2) if args.json else as_text(report), flush=True)
        if page:
            from bmmv_tools.loadtest.page import as_html

            page.write(as_html(report).encode())
    if scenario.capacity:
        if args.json:
            print(report.verdict, file=sys.stderr)
        return INTERRUPTED if report.interrupted else THRESHOLD_BROKEN if report.capacity == 0 else 0
    if report.broken_thresholds:
        print(f"bmmv: threshold broken: {'; '.join(report.broken_thresholds)}", file=sys.stderr)
        return THRESHOLD_BROKEN
    return INTERRUPTED if report.interrupted else 0
