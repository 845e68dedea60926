"""Encode the pictures that servers queue on BMMV_BROKER.

Give it the same BMMV_BROKER (redis://...) and store as the servers, and start as many as you like. On SIGTERM
it finishes the pictures in hand, or hands them back after BMMV_SHUTDOWN_GRACE seconds. It needs the package's
'cluster' extra.
"""

import argparse

EXAMPLE = "BMMV_BROKER=redis://127.0.0.1:6379 bmmv worker --store s3://pictures/bmmv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--store", metavar="PATH|s3://BUCKET/PREFIX", help="the servers' store (BMMV_STORE)")
    parser.add_argument(
        "--workers", type=int, metavar="N", help="pictures to encode at once (default: one a core, up to 8)"
    )


def run(args: argparse.Namespace) -> int:
    from bmmv_server.extras import import_cluster
    from bmmv_server.settings import load_settings

    settings = load_settings(store=args.store, workers=args.workers)
    return int(import_cluster("jobs.celery.worker", "bmmv worker").Worker(settings).run())
