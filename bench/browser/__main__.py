"""python -m bench.browser [FOLDER] [--only PART] [--scene NAME] [--link NAME] [--repeats N]

The race: one page of 2048-pixel photographs, built by `bmmv site` and as AVIF, JPEG XL and progressive JPEG,
filmed in Chromium over HTTP/2 on slow links. It needs nginx, openssl and cjxl (Debian's libjxl-tools).
"""

import argparse
import gzip
import tempfile
from pathlib import Path
from statistics import geometric_mean

from PIL import Image

from bench.common import print_table
from bmmv_common.markup import built

from .filmstrip import draw_filmstrip
from .photos import twelve_photos
from .race import OURS, Rules, race
from .scenes import LINKS, SCENES
from .scroll import report_scroll
from .zoom import report_zoom

_PARTS = ("race", "zoom", "scroll")


def report_race(folder: Path, photos: list[Image.Image], scenes: list[str], rules: Rules) -> None:
    waits, costs, standings = [], [], []
    for name in scenes:
        result = race(folder / name, SCENES[name], photos, rules)
        for link, runs in result.runs.items():
            standings.append(result.standing(link))
            waits.append([name, link, *(run.wait for run in runs.values()), standings[-1]])
            ours, avif = runs[OURS].film, runs["AVIF"].film
            sizes = [
                ours.bytes_carried // 1000,
                avif.bytes_carried // 1000,
                ours.bytes_carried / avif.bytes_carried,
            ]
            times = [ours.cpu_seconds, avif.cpu_seconds, ours.cpu_seconds / avif.cpu_seconds]
            costs.append([name, link, result.score, *sizes, *times])
    print_table("Seconds of waiting", ["Scene", "Link", OURS, *rules.rivals, "Ours over the best"], waits)
    print(f"Geometric mean: {geometric_mean(standings):.2f}")
    head = ["Scene", "Link", "SSIMULACRA 2", "KB", "AVIF's", "Ratio", "CPU, s", "AVIF's", "Ratio"]
    print_table("What it costs", head, costs)
    names = ("guard.js", "loader.js", "decoder.wasm", "worker.js", "bmmv.js")
    print_table(
        "Scripts", ["File", "Bytes, gzipped"], [[n, f"{len(gzip.compress(built(n))):,}"] for n in names]
    )


def film_strip(folder: Path, photos: list[Image.Image], path: Path) -> None:
    runs = race(folder / "gallery", SCENES["gallery"], photos, Rules(["400 kbit/s"])).runs["400 kbit/s"]
    title = "Four of twelve photographs. Chromium, 400 kbit/s, same final quality, script included"
    draw_filmstrip({name: runs[name] for name in (OURS, "AVIF", "JPEG XL")}, title, path)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, help="photographs (default: scikit-image's, enlarged)"
    )
    parser.add_argument("--only", choices=_PARTS, help="run one part")
    parser.add_argument("--scene", choices=SCENES, action="append", help="race only this scene")
    parser.add_argument("--link", choices=LINKS, action="append", help="race only on this link")
    parser.add_argument("--repeats", type=int, default=1, help="keep the median of this many runs")
    parser.add_argument("--same-placeholders", action="store_true", help="race AVIF over our placeholders")
    parser.add_argument("--keep", type=Path, help="build the pages here, and reuse their files next time")
    parser.add_argument("--filmstrip", type=Path, help="only draw the README's filmstrip, into this file")
    arguments = parser.parse_args()
    parts = [arguments.only] if arguments.only else _PARTS

    photos = twelve_photos(arguments.folder)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        if arguments.filmstrip:
            film_strip(folder, photos, arguments.filmstrip)
            return
        if "race" in parts:
            rules = Rules(arguments.link or [*LINKS], arguments.repeats, arguments.same_placeholders)
            report_race(folder, photos, arguments.scene or [*SCENES], rules)
        if "zoom" in parts:
            report_zoom(folder / "zoom", photos)
        if "scroll" in parts:
            report_scroll(folder / "scroll", photos)


if __name__ == "__main__":
    main()
