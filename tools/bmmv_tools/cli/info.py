"""Describe a stream: its picture, how much of it is there, and the bytes that each scale needs."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

import bmmv

from ._input import is_url, naming, read_stream

EXAMPLE = "bmmv info photo.bmmv"
_CREDIT_LABELS = {"credit_line": "credit", "description": "caption"}
_CHANNELS = {1: "gray", 2: "gray and alpha", 3: "RGB", 4: "RGB and alpha"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN|URL", help="the stream, or - for standard input")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    with naming(args.input):
        facts = bmmv.describe(args.input if is_url(args.input) else read_stream(args.input))
    if args.json:
        print(json.dumps(facts, indent=2))
    else:
        for label, text in _rows(facts):
            print(f"{label:<11}{text}")


def _rows(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    width, height, length, present = (facts[name] for name in ("width", "height", "bytes", "present"))
    yield "picture", f"{width}x{height}, {_CHANNELS[facts['channels']]}, {facts['depth']} bits"
    yield (
        "codec",
        f"{facts['codec']}, version {facts['version']}, {'lossless' if facts['lossless'] else 'lossy'}",
    )
    if colours := [name for key, name in (("wide_gamut", "wide gamut"), ("hdr", "HDR")) if facts.get(key)]:
        yield "colours", ", ".join(colours)
    for name, text in facts.get("credit", {}).items():
        yield _CREDIT_LABELS.get(name, name), text
    if options := facts.get("options"):
        yield "options", " ".join(f"{key}={value}" for key, value in options.items())
    yield "stream", f"{length:,} bytes, {8 * length / (width * height):.3f} bits per pixel"
    if present is not None and present < length:
        yield "present", f"{present:,} bytes ({1000 * present // length / 10}%): the stream is cut"
    for key, needed in facts["scales"].items():
        scale = int(key)
        size = f"{-(-width // scale)}x{-(-height // scale)}"
        lacking = f", {needed - present:,} more than are present" if present and present < needed else ""
        yield f"scale {scale}", f"{size} in {needed:,} bytes{lacking}"
