"""What commands take in: files, standard input, URLs and numbers."""

import argparse
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import bmmv

STANDARD_STREAM = "-"
_HEADER_BYTES = 128
_BLOCK_BYTES = 1 << 24


def is_url(name: str) -> bool:
    return bool(re.match(r"[a-z][a-z0-9+.-]+://", name, re.IGNORECASE))


def read_stream(name: str, limit: int | None = None) -> bytes | Path:
    """A plain file is left to the codec, which reads only what it needs.

    Otherwise the header comes first, so that a film is not read to its end only to be refused.
    """
    if name != STANDARD_STREAM and limit is None and Path(name).is_file():
        return Path(name)
    with sys.stdin.buffer if name == STANDARD_STREAM else Path(name).open("rb") as file:
        start = file.read(min(limit or _HEADER_BYTES, _HEADER_BYTES))
        bmmv.describe(start)
        return b"".join(_blocks(file, start, limit or sys.maxsize))


def _blocks(file: IO[bytes], block: bytes, limit: int) -> Iterator[bytes]:
    while block:
        yield block
        limit -= len(block)
        block = file.read(min(limit, _BLOCK_BYTES))


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Says which file an error in a stream is about."""
    try:
        yield
    except (bmmv.StreamError, bmmv.LimitError) as error:
        if is_url(name) or str(error).startswith(f"{Path(name)}: "):
            raise
        raise type(error)(f"{'standard input' if name == STANDARD_STREAM else name}: {error}") from error


def positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def quality(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 100:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 100")
    return int(text)


def add_quality(parser: argparse.ArgumentParser) -> None:
    """--quality, or --lossless."""
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--quality",
        metavar="Q",
        type=quality,
        help="from 1 to 100, about the SSIMULACRA 2 score: 50 is fair, 70 good, 90 near the source "
        "(default: about 89, and 70 for thumbnails)",
    )
    choice.add_argument("--lossless", action="store_true", help="make the whole stream exact, 16 bits too")


def add_folder_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--exclude",
        metavar="PATTERN",
        action="append",
        help="leave out files and folders that match, such as '*.tif' or 'drafts'; repeat it for more",
    )
    parser.add_argument(
        "--workers",
        metavar="N",
        type=positive,
        help="how many pictures are encoded at once (default: one a core, up to 8)",
    )


def add_gallery_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--title", metavar="TEXT", help="the gallery's title (default: the folder's name)")
    parser.add_argument(
        "--sort",
        choices=("taken", "name"),
        help="the order of an album (default: taken, with undated pictures after the others, by name)",
    )


def add_no_metadata(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--no-metadata",
        dest="metadata",
        action="store_false",
        default=None,
        help="keep no creator, copyright, credit line, licence or description",
    )


def add_pixel_limit(
    parser: argparse.ArgumentParser, text: str = "refuse larger pictures (default: 250000000)"
) -> None:
    parser.add_argument("--max-pixels", metavar="N", type=positive, help=text)
