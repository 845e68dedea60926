"""Serve a folder of pictures, another server's pictures, and uploads, as progressive streams.

Each picture is encoded once and kept in the store. The folder is only read, and changes to it appear
while the server runs. Uploading, deleting and browsing need the token: BMMV_TOKEN, or else the one that
'bmmv token' prints. The start-up message has a link that signs a browser in.
"""

import argparse
import os
from pathlib import Path

from bmmv import OptionError

from ._input import add_gallery_options, add_no_metadata, quality

EXAMPLE = "bmmv serve ~/Pictures --port 8080"


def add_store_arguments(parser: argparse.ArgumentParser, folder_help: str) -> None:
    parser.add_argument("folder", metavar="FOLDER", nargs="?", type=Path, help=folder_help)
    parser.add_argument(
        "--store",
        metavar="PATH|s3://BUCKET/PREFIX",
        help="where streams and uploads are kept (default: BMMV_STORE, or under ~/.local/share/bmmv)",
    )
    parser.add_argument(
        "--demo", action="store_true", default=None, help="take the demo photographs as the folder"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_arguments(parser, "pictures to serve, with those of its subfolders")
    parser.add_argument(
        "--origin", metavar="URL", help="fetch /from/PATH from under this http, https or s3 URL on first use"
    )
    parser.add_argument(
        "--site",
        metavar="URL",
        help="stand before this site as a reverse proxy, and make its pictures stream",
    )
    parser.add_argument(
        "--enlarge", action="store_true", default=None, help="with --site: open links to pictures in a viewer"
    )
    parser.add_argument(
        "--quality", metavar="Q", type=quality, help="with --site: from 1 to 100 (default: 76)"
    )
    parser.add_argument(
        "--prefix", metavar="URL", help="with --site: where its pages find the pictures of FOLDER or --origin"
    )
    parser.add_argument(
        "--root-path", metavar="/PREFIX", help="the path under which a proxy shows the service"
    )
    parser.add_argument(
        "--exclude",
        metavar="PATTERN",
        action="append",
        help="leave out the files and folders that match; repeatable",
    )
    parser.add_argument(
        "--gallery", action="store_true", default=None, help="let anyone list, search and browse the pictures"
    )
    parser.add_argument(
        "--reconfigure",
        action="store_true",
        default=None,
        help="start even though this exposes or removes what the store held under other settings",
    )
    add_gallery_options(parser)
    add_no_metadata(parser)
    parser.add_argument("--host", metavar="H", help="the address to listen on (default: 127.0.0.1)")
    parser.add_argument("--port", metavar="P", type=int, help="the port; 0 takes a free one (default: 8000)")
    parser.add_argument(
        "--workers",
        metavar="N",
        type=int,
        help="how many pictures are encoded at once, each in its own process (default: one a core, up to 8)",
    )


def run(args: argparse.Namespace) -> None:
    from bmmv_server.runtime.standalone import serve
    from bmmv_server.settings import load_settings

    names = (
        "folder",
        "store",
        "demo",
        "host",
        "port",
        "workers",
        "origin",
        "root_path",
        "exclude",
        "metadata",
        "gallery",
        "reconfigure",
        "title",
        "sort",
    )
    given = {name: getattr(args, name) for name in names}
    for_a_site = {name: getattr(args, name) for name in ("site", "enlarge", "quality", "prefix")}
    if args.site == "":
        raise OptionError("--site needs the site's URL")
    if args.site or os.environ.get("BMMV_SITE"):
        from bmmv_server.site.proxy import serve_site
        from bmmv_server.site.settings import SiteSettings

        return serve_site(SiteSettings.load(**given, **for_a_site))
    if flag := next((name for name, value in for_a_site.items() if value), None):
        raise OptionError(f"--{flag} goes with --site")
    serve(load_settings(**given))
