"""Times each feature through each interface, on small and large inputs, beside a peer or a floor.

    python -m bench.entrances FOLDER [--only PART]

Run it on a quiet machine. It needs Node, nginx, and Debian's libvips-tools, iipimage-server and
libopenjp2-tools. The part `gigapixel` runs only when it is named, and needs 2 GB of temporary space.
"""

import tempfile
from pathlib import Path

import bmmv
from bench.common import parse_arguments, print_table, read_folder

from . import commands, javascript, library, service, tiles
from .inputs import Inputs

PARTS = {
    "commands": commands.one_file,
    "first-run": commands.first_run,
    "folders": commands.folders,
    "python": library.python,
    "pillow": library.pillow,
    "fetching": library.fetching,
    "http": service.server,
    "middleware": service.middleware,
    "tiles": tiles.iiif,
    "javascript": javascript.node,
    "gigapixel": commands.gigapixel,
}


def main() -> None:
    arguments = parse_arguments(__doc__, PARTS, on_request=["gigapixel"])
    bmmv.warm_up()
    with tempfile.TemporaryDirectory(prefix="bmmv-bench-") as home:
        inputs = Inputs(read_folder(arguments.folder), Path(home))
        head = "Part", "Job", "Beside", "Ours, ms", "Theirs, ms", "Ratio", "Ratio of CPU time"
        rows = ([part, *row.cells()] for part in arguments.parts for row in PARTS[part](inputs))
        print_table("Our time over the other's", head, rows)


if __name__ == "__main__":
    main()
