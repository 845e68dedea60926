"""Print the token that this user's servers have when BMMV_TOKEN is not set.

Uploads, deletions and originals need it. It is made on first use and kept in the user's configuration, in
a file that only the user can read.
"""

import argparse

EXAMPLE = 'curl -H "Authorization: Bearer $(bmmv token)" -F file=@photo.jpg http://127.0.0.1:8000/images'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> None:
    from bmmv_server.local_token import local_token

    print(local_token())
