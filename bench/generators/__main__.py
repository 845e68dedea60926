"""Builds a site with Eleventy, Astro and MkDocs Material, converts each, and reads both in Chromium.

A visit scrolls to each photograph of a story, in a window of 1280x800 with an empty cache. It opens the story
directly, or follows a link from a home page with no pictures, which Astro and Material do by script.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from bench.common import print_table, read_folder
from tests.support.chromium import launch
from tests.support.nginx import free_port

from .sites import GENERATORS, install
from .visit import visit

_PHOTOS = 4


def rows(scratch: Path, photos: list[Image.Image], names: list[str]) -> Iterator[list[str]]:
    for name in names:
        port = free_port()
        source = GENERATORS[name](scratch, photos, f"http://127.0.0.1:{port}")
        with TemporaryDirectory() as folder, launch() as browser:
            converted = Path(folder, "converted")
            command = [str(Path(sys.executable).with_name("bmmv")), "site", str(source), str(converted)]
            subprocess.run([*command, "--cache", f"{folder}/cache"], check=True, stdout=subprocess.DEVNULL)
            for from_home in False, True:
                before, after = (
                    visit(browser, site, port, photos, from_home=from_home) for site in (source, converted)
                )
                if before.routed != after.routed:
                    raise SystemExit(f"{name}: the converted site navigates otherwise than its source")
                yield [
                    name,
                    "by its router" if after.routed else "by a link" if from_home else "directly",
                    f"{before.picture_bytes / 1000:,.0f}, {after.picture_bytes / 1000:,.0f}",
                    f"{before.all_bytes / 1000:,.0f}, {after.all_bytes / 1000:,.0f}",
                    f"{before.look:.1f}, {after.look:.1f}",
                ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of large PNG photographs")
    parser.add_argument("--scratch", type=Path, help="where the generators are installed, to be used again")
    parser.add_argument("--only", action="append", choices=list(GENERATORS))
    arguments = parser.parse_args()
    # Upright ones are turned, so that each fits in the window.
    photos = [Image.fromarray(pixels) for pixels in read_folder(arguments.folder)[:_PHOTOS]]
    photos = [one.transpose(Image.Transpose.ROTATE_90) if one.height > one.width else one for one in photos]
    if not photos:
        parser.error(f"no PNG pictures in {arguments.folder}")
    with TemporaryDirectory() as temporary:
        scratch = (arguments.scratch or Path(temporary)).resolve()
        scratch.mkdir(parents=True, exist_ok=True)
        install(scratch)
        head = ["Site", "Reached", "Pictures, KB", "Everything, KB", "SSIMULACRA 2"]
        table = list(rows(scratch, photos, arguments.only or list(GENERATORS)))
    print_table("Generators: each cell has the source, then the converted site", head, table)


if __name__ == "__main__":
    main()
