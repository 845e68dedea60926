"""Write a folder's pictures as a static site, with gallery and viewer, for any web host.

Subfolders become albums, and a file that cannot be read is reported and skipped. Exporting to the same
place again encodes only what is new, and removes what has gone.
"""

import argparse
import re
from pathlib import Path

from ._input import add_folder_options, add_gallery_options, add_no_metadata, add_pixel_limit, add_quality
from ._output import progress_bar, tell

EXAMPLE = "bmmv export ~/Pictures site"


def _site_url(text: str) -> str:
    if text and not re.fullmatch(r"https?://[^\s/?#]+[^\s?#]*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a URL such as https://example.org/photos/")
    return text and f"{text.rstrip('/')}/"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="the pictures, which are only read")
    parser.add_argument("out", metavar="OUT", type=Path, help="a new or empty folder, or an earlier export")
    add_gallery_options(parser)
    parser.add_argument(
        "--url", type=_site_url, default="", help="where the site will be, which link previews need"
    )
    add_quality(parser)
    add_no_metadata(parser)
    add_folder_options(parser)
    add_pixel_limit(parser)


def run(args: argparse.Namespace) -> None:
    from bmmv_ingest.settings import WorkSettings
    from bmmv_server.library.records import Options, as_text
    from bmmv_server.pages import Site
    from bmmv_tools.export import Export

    settings = WorkSettings.load(
        workers=args.workers, max_pixels=args.max_pixels, exclude=args.exclude, metadata=args.metadata
    )
    options = Options(args.lossless, args.quality, metadata=settings.metadata)
    site = Site(as_text(args.title or args.folder.resolve().name), as_text(args.url), exported=True)
    with progress_bar("Exporting") as report:
        export = Export(settings, options, lambda message: tell(f"bmmv: {message}"), report)
        records = export.run(args.folder, args.out, site, args.sort or "taken")
    pictures = f"{len(records):,} picture{'s' * (len(records) != 1)}"
    skipped = f"; {export.skipped:,} skipped" if export.skipped else ""
    print(as_text(f"{args.out}: {pictures}, {sum(r.bytes for r in records):,} bytes of streams{skipped}"))
