"""python -m bench.browser [FOLDER] [--only PART] [--scene NAME] [--link NAME] [--repeats N] [--slowdown N]

Whole visits and first screens of 2048-pixel photographs, built by `bmmv site` and as AVIF and JPEG XL, and
filmed in Chromium over HTTP/2 on slow links. It needs nginx, openssl and cjxl (Debian's libjxl-tools).
Visits cross the links of bench/packets.py, and first screens a proxy, unless --link says otherwise.
"""

import argparse
import gzip
import tempfile
from collections.abc import Mapping
from pathlib import Path
from statistics import geometric_mean, median

from bench.common import print_table
from bench.packets import isolate
from bmmv_pages import SCRIPTS
from bmmv_server.pages import script

from .entrants import RIVALS
from .photos import originals_of, photos_of
from .race import OURS, Race, Run, race
from .scenes import FIRST_SCREENS, LINKS, PROXIES, REAL_LINKS, SCENES, VISITS
from .scroll import report_scroll
from .zoom import report_zoom

_RACES = {"visits": VISITS, "first-screens": FIRST_SCREENS}
_USUAL_LINKS = {"visits": [*REAL_LINKS], "first-screens": [*PROXIES]}
_PARTS = (*_RACES, "zoom", "scroll")


def _spread(runs: list[Run]) -> str:
    waits = [run.wait for run in runs]
    return f"{median(waits):.2f}" + f" ({min(waits):.2f} to {max(waits):.2f})" * (len(waits) > 1)


def report_races(title: str, races: Mapping[str, Race]) -> None:
    rows, standings = [], []
    for name, result in races.items():
        for link, runs in result.runs.items():
            pair = runs[OURS], runs["AVIF"]
            standings.append(result.standing(link))
            sizes = ", ".join(f"{median(run.bytes_carried for run in some) / 1000:.0f}" for some in pair)
            ours, avif = (median(run.cpu_seconds for run in some) for some in pair)
            waits = map(_spread, runs.values())
            rows.append([name, link, *waits, standings[-1], round(result.score), sizes, ours / avif])
    costs = ["Score", "KB: ours, AVIF", "CPU over AVIF's"]
    print_table(title, ["Scene", "Link", OURS, *RIVALS, "Ours over the best", *costs], rows)
    print(f"Geometric mean: {geometric_mean(standings):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, help="photographs (default: scikit-image's, enlarged)"
    )
    parser.add_argument("--only", choices=_PARTS, action="append", help="run only this part")
    parser.add_argument("--scene", choices=SCENES, action="append", help="race only this scene")
    parser.add_argument("--link", choices=LINKS, action="append", help="race only on this link")
    parser.add_argument("--repeats", type=int, default=5, help="runs of each entrant on each link")
    parser.add_argument("--slowdown", type=float, default=1, help="slow the pages' processor so many times")
    parser.add_argument("--keep", type=Path, help="build the pages here, and reuse their files next time")
    arguments = parser.parse_args()
    parts = arguments.only or (_RACES if arguments.scene else _PARTS)
    if "visits" in parts if not arguments.link else REAL_LINKS.keys() & arguments.link:
        isolate()

    count = 1 + max(max(boxes) for scene in SCENES.values() for boxes in scene.pages.values())
    photos = originals_of(arguments.folder, count)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        for part, scenes in _RACES.items():
            names = [name for name in scenes if name in (arguments.scene or scenes)]
            if part in parts and names:
                rules = arguments.link or _USUAL_LINKS[part], arguments.repeats, arguments.slowdown
                races = {name: race(folder / name, scenes[name], photos, *rules) for name in names}
                report_races(f"Seconds of waiting: {part}", races)
        if "zoom" in parts:
            report_zoom(folder / "zoom", photos_of(arguments.folder))
        if "scroll" in parts:
            report_scroll(folder / "scroll", photos_of(arguments.folder))
    sizes = [[name, f"{len(gzip.compress(script(name))):,}"] for name in (*SCRIPTS, "bmmv.js")]
    print_table("Scripts", ["File", "Bytes, gzipped"], sizes)


if __name__ == "__main__":
    main()
