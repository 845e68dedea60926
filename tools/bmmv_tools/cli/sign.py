"""Sign a picture's URL, so that it can be read from a server that has BMMV_SIGNING_KEYS.

The signature serves every range, size and format of that one picture. It needs only the keys, no server.
A IIIF URL gets it in its path, where viewers keep it. A folder's manifest opens all its pictures.
"""

import argparse

from ._input import positive

EXAMPLE = "BMMV_SIGNING_KEYS=SECRET bmmv sign /from/2026/cat.jpg.bmmv --seconds 600"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL|PATH", help="any URL of the picture, with or without its host")
    parser.add_argument(
        "--seconds",
        metavar="N",
        type=positive,
        default=3600,
        help="how long it is valid (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> None:
    from bmmv_server import sign

    print(sign(args.url, seconds=args.seconds))
