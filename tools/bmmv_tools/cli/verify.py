"""Check a stream, or check a store and mend its damaged streams from their originals.

Name a .bmmv file, or name the store as for 'bmmv serve'. Servers may go on running. The exit status is 0 if
no fault is left.
"""

import argparse
from itertools import chain
from pathlib import Path

import bmmv
from bmmv import BmmvError

from . import _one_line
from .serve import add_store_arguments

EXAMPLE = "bmmv verify ~/Pictures"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_arguments(parser, "a served folder, to check its default store; or one stream")
    parser.add_argument("--check", action="store_true", help="only report; change nothing")


def run(args: argparse.Namespace) -> None:
    if args.folder and (args.folder.is_file() or args.folder.suffix == ".bmmv") and not args.folder.is_dir():
        _check_stream(args.folder)
    else:
        _check_store(args)


def _check_stream(path: Path) -> None:
    verdict = (
        "it matches its checksum"
        if bmmv.verify(path)
        else "it has no checksum, so a changed byte may have gone unnoticed"
    )
    facts = bmmv.describe(path)
    size = f"{facts['width']}x{facts['height']}"
    whole = f"a whole stream of {path.stat().st_size:,} bytes, which decodes to {size} pixels"
    print(_one_line(f"{path}: {whole}; {verdict}"))


def _check_store(args: argparse.Namespace) -> None:
    from tqdm import tqdm

    from bmmv_server.library.library import Library
    from bmmv_server.library.records import as_text
    from bmmv_server.settings import load_settings
    from bmmv_server.store import open_store
    from bmmv_tools.verify import Verifier

    settings = load_settings(folder=args.folder, store=args.store, demo=args.demo)
    library = Library(open_store(settings.store_location), upgrades=not args.check)
    library.check_format(create=False)
    verifier = Verifier(library, mend=not args.check, max_pixels=settings.pixel_limit)
    keys = verifier.records()
    pictures = tqdm(keys, "Checking", unit="picture", leave=False, disable=None)
    mended = left = 0
    for finding in chain(
        chain.from_iterable(map(verifier.check_picture, pictures)), verifier.check_leftovers()
    ):
        tqdm.write(as_text(finding.text))
        mended += finding.mended
        left += not finding.mended
    print(f"Pictures checked: {len(keys)}. Faults mended: {mended}. Faults left: {left}.")
    if left:
        raise BmmvError(f"the store has {left} {'fault' if left == 1 else 'faults'} left")
